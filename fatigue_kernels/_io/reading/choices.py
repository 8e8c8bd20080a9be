"""Doubts that only the caller can settle, and the one refusal that lists them all.

A suggestion is a claim, so each has been tried, and says what it reads.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.wording import option

Options = dict[str, Any]

_MOST_READINGS, _MOST_TRIALS = 4, 16
_REPEATABLE = ("by", "where", "runout", "failed")


class Choice(InputError):
    """``answers`` are the plausible ones. If ``even``, no evidence favours the first."""

    def __init__(self, message: str, *answers: Options, even: bool = False) -> None:
        super().__init__(message)
        self.answers, self.even = answers, even


class Reading(NamedTuple):
    options: Options
    #: As in "7 failures and 23 runouts".
    outcome: str
    #: The kind of data.
    holds: str
    #: Whether evidence favours it over any others.
    favoured: bool


class Refusal(InputError):
    doubts: list[str]
    readings: list[Reading]


class Read(Protocol):
    @property
    def kind(self) -> str: ...

    def outcome(self, options: Options) -> str:
        """What these options led to; empty if that could be no test data."""


_Read = TypeVar("_Read", bound=Read)


def settled(attempt: Callable[[Options], _Read], name: str) -> _Read:
    """What ``attempt`` gives with no further options, or a refusal with all that it needs."""
    try:
        return attempt({})
    except Choice as choice:
        first = choice
    doubts, tried = [str(first)], [Options()]
    readings: list[Reading] = []

    def follow(choice: Choice, chosen: Options, leading: bool, favoured: bool) -> None:
        """Only the doubts that the leading answers meet are listed."""
        for place, answer in enumerate(choice.answers):
            options, leads = _with(chosen, answer), leading and not place
            if options in tried or len(tried) > _MOST_TRIALS or len(readings) >= _MOST_READINGS:
                continue
            tried.append(options)
            likely = favoured and leads and not (choice.even and len(choice.answers) > 1)
            try:
                read = attempt(options)
            except InputError as error:
                if leads and str(error) not in doubts:
                    doubts.append(str(error))
                if isinstance(error, Choice) and str(error) != str(choice):
                    follow(error, options, leads, likely)
            else:
                if outcome := read.outcome(options):
                    readings.append(Reading(options, outcome, read.kind, likely))

    follow(first, {}, leading=True, favoured=True)
    if len(readings) == 1:
        readings[0] = readings[0]._replace(favoured=True)
    if len(doubts) > 1:
        doubts[:] = [f"{name} leaves {len(doubts)} things to settle"] + [
            f"({place}) {doubt.removeprefix(name).lstrip(':, ')}"
            for place, doubt in enumerate(doubts, 1)
        ]
    ways = [
        f"{'Or, to' if place else 'For example, to' if own.favoured else 'To'} read "
        f"{own.outcome}: {option(**own.options)}"
        for place, own in enumerate(readings)
    ]
    refusal = Refusal(". ".join([*doubts, *ways]))
    refusal.doubts, refusal.readings = doubts, readings
    raise refusal


def _with(chosen: Options, answer: Options) -> Options:
    options = {**chosen, **answer}
    for key in answer.keys() & _REPEATABLE:
        more = answer[key] if isinstance(answer[key], list) else [answer[key]]
        options[key] = list(dict.fromkeys([*chosen.get(key, ()), *more]))
    return options
