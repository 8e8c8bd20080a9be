"""What a design rule is, and which rules are installed."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._design.lines import Lines
from fatigue_kernels._models.entry_points import load_entry_points
from fatigue_kernels.kernels.jit import Flags, Floats

GROUP = "fatigue_kernels.rules"


class Rule:
    """A way from test results to a characteristic strength.

    Most rules move a least-squares line towards shorter lives by ``factor`` times its ``scatter``.
    A rule that sets ``confidence`` instead is the confidence bound of a fitted model.
    """

    name: str = ""
    summary: str = ""
    source: str = ""
    #: False for a rule that always fits its own slope.
    holds_slope: bool = True
    #: The slope that its code prescribes. A free slope that gives another strength is remarked on.
    usual_slope: float | None = None
    confidence: float | None = None
    #: The model behind that bound, unless the user names another.
    model: str = "astm"

    def specimens(self, batch: Batch) -> Flags:
        """Per row of the batch, whether the line goes through it. A runout never counts."""
        return ~batch.runout

    def scatter(self, lines: Lines) -> Floats:
        """Per series, the standard deviation of log10 life that the factor multiplies."""
        return lines.scatter

    def factor(self, lines: Lines) -> Floats | float:
        """Per series, how many times the scatter the design line lies below the mean line.

        NaN says that the rule does not apply to a series, which is then ``unfit``.
        """
        raise NotImplementedError


#: A rule's name, or for a rule that is not installed, its class or an instance.
RuleLike = str | Rule | type[Rule]


def _checked(candidate: object) -> Rule:
    rule = candidate() if isinstance(candidate, type) and issubclass(candidate, Rule) else candidate
    if not isinstance(rule, Rule):
        raise InputError(f"a rule is a name such as 'en1990' or a Rule, not {candidate!r}")
    if not isinstance(rule.name, str) or not re.fullmatch(r"[A-Za-z0-9][\w.-]*", rule.name):
        raise InputError(f"a rule's name must be letters, digits and hyphens, not {rule.name!r}")
    if (type(rule).factor is Rule.factor) == (rule.confidence is None):
        raise InputError(f"the rule {rule.name} needs either a factor or a confidence")
    return rule


@functools.cache
def _installed() -> tuple[dict[str, Rule], dict[str, str]]:
    """The rules by name, and why each of the others was refused."""
    rules: dict[str, Rule] = {}

    def add(candidate: object, _provider: str) -> None:
        rule = _checked(candidate)
        if rules.setdefault(rule.name, rule) is not rule:
            raise ValueError(f"the name {rule.name!r} is already used")

    return rules, load_entry_points(GROUP, add)


def get_rules(wanted: RuleLike | Sequence[RuleLike] | None) -> list[Rule]:
    """Those named, each once; or all that are installed."""
    rules, refused = _installed()
    chosen: dict[str, Rule] = {}
    for each in [wanted] if isinstance(wanted, str | Rule | type) else wanted or rules:
        if isinstance(each, str):
            if (known := rules.get(each) or rules.get(each.lower().replace(" ", ""))) is None:
                problem = refused.get(each, f"unknown rule {each!r}")
                raise InputError(f"{problem}; the known rules are {', '.join(rules)}")
            each = known
        rule = _checked(each)
        chosen[rule.name] = rule
    return list(chosen.values())
