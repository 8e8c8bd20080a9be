"""The columns of a load spectrum, and of a load history."""

from __future__ import annotations

import re

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns.layout import View
from fatigue_kernels._io.reading.columns.roles import Roles

LOADS = ("spectrum", "history")
# In MPa. No material bears more.
_HIGHEST_STRESS = 5000


class LoadRoles(Roles):
    def choose(self) -> tuple[str, list[View]]:
        if self.request.kind == "history":
            return "history", [View({"stress": self._history()})]
        self._refuse_history()
        return "spectrum", [View(self._spectrum())]

    def _signals(self) -> list[int]:
        """The columns of numbers that are no clock."""
        header = self.header
        numeric = header.numeric
        clocks = [i for i in numeric if (np.diff(header.values(i)) > 0).all()]
        clocks += header.named("time")
        return [i for i in numeric if i not in clocks or len(numeric) == 1]

    def _history(self) -> int:
        header, signals = self.header, self._signals()
        found = signals if len(signals) == 1 and not self.given else self.candidates("stress")
        if len(found) != 1:
            raise InputError(
                f"{header.table}: found no one column for the load ({header.contents()}); name it "
                f"with {option(history_column=...)}"
            )
        return found[0]

    def _refuse_history(self) -> None:
        """A load goes up and down, and no column beside it holds numbers of cycles."""
        header, signals = self.header, self._signals()
        counts = [*self.candidates("cycles"), *header.named("count"), *header.named("occurrences")]
        if not signals or any(i in signals for i in counts) or "cycles" in self.given:
            return
        alone = len(header.numeric) == 1
        timed = bool(header.named("time")) or (len(signals) == 1 and not counts)
        values = np.array(header.values(signals[0]))
        steps = np.sign(np.diff(values))
        turns = np.count_nonzero(np.diff(steps[steps != 0]))
        like_counts = (values >= 0).all() and not (2 * values % 1).any() and len(values) < 300
        if timed and turns > 3 and (alone or header.named("time") or not like_counts):
            raise InputError(
                f"{header.table} is a load history, not a spectrum of stresses and their cycles; "
                f"give it as {option(history=...)}"
            )

    def _spectrum(self) -> dict[str, int]:
        """Its counts take the place of lives."""
        header = self.header
        if not header.cells:
            free = [i for i in header.numeric if i not in self.used]
            free = [i for i in free if len(free) <= 2 or not header.is_counter(i)]
            open_roles = [role for role in ("stress", "cycles") if role not in self.given]
            if len(free) == len(open_roles) or not open_roles:
                if len(open_roles) == 2:
                    self._require_stress_first(*free)
                return {**dict(zip(open_roles, free, strict=False)), **self.given}
        ends = self._ends_of_cycles()
        stress = ends["stress"] if ends else self._one("stress")
        counts = [*self.candidates("cycles"), *header.named("count"), *header.named("occurrences")]
        counts = [i for i in dict.fromkeys(counts) if header.holds_numbers(i) and i != stress]
        summed = header.named("cumulative")
        counts = [self.given["cycles"]] if "cycles" in self.given else counts
        plain = [i for i in counts if i not in summed]
        if not plain and summed:
            raise InputError(
                f"{header.table}: column {header.title(summed[0])} is cumulative; give the "
                "cycles at each stress, which are its differences"
            )
        if len(plain) != 1:
            raise Choice(
                f"{header.table}: found no one column for the number of cycles "
                f"({header.contents()}); name it with {option(count=...)}"
            )
        for i in header.named("mean"):
            if any(header.values(i)):
                fact = f"column {header.title(i)} was not used, so mean stress has no effect"
                header.notes.append(Remark("column-unused", fact))
        return {"stress": stress, "cycles": plain[0], **ends}

    def _require_stress_first(self, first: int, second: int) -> None:
        """Counts are larger than stresses, and spread over more powers of ten."""
        one, other = ([v for v in self.header.values(i) if v > 0] or [1.0] for i in (first, second))
        span = max(one) / min(one)
        like_counts = max(one) > _HIGHEST_STRESS or (span > 20 and min(other) >= 10)
        if like_counts and max(one) > max(other) and span >= max(other) / min(other):
            raise Choice(
                f"{self.header.table} has no headings, and its first column looks like counts, "
                f"not stresses; name them with {option(stress=...)} and {option(count=...)}",
                {"stress": str(second + 1)},
            )

    def _ends_of_cycles(self) -> dict[str, int]:
        """The columns of maximum and minimum stress, if no other gives their difference."""
        header = self.header
        top, bottom = (
            [i for i in header.numeric if re.search(words, header.names[i], re.IGNORECASE)]
            for words in ("max|oberspannung", r"min(?:imum|\b|_)|unterspannung")
        )
        others = set(self.candidates("stress")) - {*top, *bottom}
        if "stress" in self.given or others or len(top) != 1 or len(bottom) != 1 or top == bottom:
            return {}
        fact = f"took the range from column {header.title(bottom[0])} to {header.title(top[0])}"
        header.notes.append(
            Remark("columns-guessed", f"{fact} as the stress, so mean stress has no effect")
        )
        return {"stress": top[0], "minimum": bottom[0]}
