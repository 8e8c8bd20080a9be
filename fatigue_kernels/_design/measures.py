"""What a stress is: its unit, and amplitude, range or maximum, which are never guessed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from fatigue_kernels._core.covariates import choices
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.remarks import Remark

_WORDS = {
    "amplitude": r"ampl|ausschlag",
    "range": r"range|schwingbreite|[δ∆]|delta",
    "maximum": r"max|oberspannung",
}
_UNIT = re.compile(
    r"[(\[]([^)\]]{1,12})[)\]]\s*$|(?<![a-z])([mgk]pa|ksi|psi|kn|n/mm(?:²|\^?2)|mm|%)\s*$",
    re.IGNORECASE,
)
_NOT_MPA = r"(?<![a-z])(?:[gk]?pa|k?si|psi|k?n|k?nm|lbf?|kgf)(?![a-z]|\s*/\s*mm)|kgf|%"
_STRAIN = r"strain|dehnung|ε"
_STRAIN_UNIT = r"%|‰|cent|micro|[µμu](?:ε|m/m|strain)|mm/m\b|pa\b|ksi"
_NOT_STRESS = rf"{_STRAIN}|force|kraft|torque|moment"


def checked(stress_is: str | None) -> str | None:
    kind: str | None = choices(None, None, stress_is).get("stress_is")
    return kind


def heading(attrs: Mapping[Any, Any]) -> str:
    return str(attrs.get("labels", {}).get("stress", ""))


def stated(attrs: Mapping[Any, Any], given: str | None = None) -> str | None:
    """What the user said the stress is, or else what its heading says in so many words."""
    words = heading(attrs).lower()
    named = [measure for measure, pattern in _WORDS.items() if re.search(pattern, words)]
    return checked(given or attrs.get("stress_is")) or (named[0] if len(named) == 1 else None)


def contradiction(attrs: Mapping[Any, Any], stress_is: str | None) -> list[Remark]:
    """A remark, if the heading names another measure than the user did."""
    said = Remark(
        "stress-measure",
        f"the stress is taken as the {stress_is}, as asked, but is headed {heading(attrs)!r}",
    )
    own = stated({"labels": attrs.get("labels", {})})
    return [said] if stress_is and own not in (None, stress_is) else []


def unit_in(name: str) -> str:
    """The unit at the end of a heading; empty if there is none."""
    found = _UNIT.search(name)
    own = (found[1] or found[2]).strip() if found else ""
    return "" if re.search("|".join(_WORDS.values()), own.lower()) else own


def units_differ(one: str, other: str) -> bool:
    spellings = {re.sub(r"n/mm(?:²|\^?2)", "mpa", u.lower().replace(" ", "")) for u in (one, other)}
    return len(spellings - {""}) > 1


def may_be_mpa(attrs: Mapping[Any, Any]) -> bool:
    words = heading(attrs).lower()
    return "mpa" in words or not re.search(f"{_NOT_MPA}|{_NOT_STRESS}", words)


def is_strain(attrs: Mapping[Any, Any]) -> bool:
    return bool(re.search(_STRAIN, heading(attrs).lower()))


def same_unit(name: str, own: str, tests: Mapping[Any, Any]) -> bool:
    """True if the loads' ``own`` heading has the tests' unit; false if either does not say."""
    units = unit_in(own), unit_in(heading(tests))
    if is_strain(tests) and not units[1] and re.search(_STRAIN_UNIT, own.lower()):
        raise InputError(
            f"the {name} is headed {own!r} and the tests are plain strains; convert it"
        )
    if units_differ(*units):
        raise InputError(f"the {name} is in {units[0]} and the tests in {units[1]}; convert one")
    return all(units)


def conversion(have: str | None, want: str, purpose: str) -> float:
    """What a stress of one measure is multiplied by to give the other."""
    if have is None:
        raise InputError(
            f"{purpose} is in {want}s: say whether the curve's stress is an amplitude or a range "
            "(`stress_is=`), since they differ by a factor of 2"
        )
    if have != want and "maximum" in (have, want):
        raise InputError(
            f"{purpose} is in {want} stress and the curve in {have} stress; that conversion takes "
            "the stress ratio, so convert the data first"
        )
    return 1.0 if have == want else 2.0 if want == "range" else 0.5


def spectrum_scale(
    spectrum: Mapping[Any, Any], data: Mapping[Any, Any], tests: str | None
) -> float:
    """What a spectrum's stresses are multiplied by to be of the same measure as the tests'."""
    same_unit("spectrum", heading(spectrum), data)
    own = stated(spectrum)
    if own is None:
        kind = tests or "amplitude or range"
        log.warning("the spectrum's stress is taken in the tests' unit and measure (%s)", kind)
        return 1.0
    scale = 1 / conversion(tests, own, "the spectrum")
    if scale != 1:
        done = "doubled" if scale > 1 else "halved"
        log.warning("the spectrum's %ss were %s, since the tests are in %ss", own, done, tests)
    return scale
