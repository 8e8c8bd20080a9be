"""Groups of options that several verbs take. Each reaches its verb as one object."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def bundle(
    name: str, kind: Any, *options: Callable[[Command], Command]
) -> Callable[[Command], Command]:
    """A decorator that adds ``options`` and passes them on as the dataclass ``kind``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**given: Any) -> Any:
            values = {field.name: given.pop(field.name) for field in dataclasses.fields(kind)}
            return command(**given, **{name: kind(**values)})

        for option in reversed(options):
            gather = option(gather)  # type: ignore[assignment]
        return gather

    return decorate


class _Share(click.ParamType):  # type: ignore[type-arg]
    name = "share"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        text = str(value).strip()
        try:
            share = float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
        except ValueError:
            self.fail(f"{text!r} is neither a number nor a percentage, such as 0.05 or 5%")
        if 1 <= share < 100 and not text.endswith("%"):
            self.fail(
                f"it must lie between 0 and 1, such as {share / 100:.10g} or {text}%, not {text}. "
                f"A .bat file drops % and what lies between two of them; there write {text}%%"
            )
        return share


#: A number, or a percentage.
SHARE = _Share()


def probability_options(about: str, multiple: bool = True) -> Callable[[Command], Command]:
    """-p and --survival, which reach the verb as ``probability``, that of failure."""

    def failing(survival: float) -> float:
        if not 0 < survival < 1:
            raise click.UsageError(
                f"--survival must lie between 0 and 1, such as 0.977 or 97.7%, not {survival:g}"
            )
        return float(f"{1 - survival:.15f}")

    def decorate(command: Command) -> Command:
        each: dict[str, Any] = {"multiple": multiple, "type": SHARE, "metavar": "P"}

        @click.option("-p", "--probability", help=about, **each)
        @click.option("--survival", help="Instead, the share that survives, as in 97.7%.", **each)
        @functools.wraps(command)
        def gather(probability: Any, survival: Any, **given: Any) -> Any:
            if survival not in (None, ()):
                if probability not in (None, ()):
                    raise click.UsageError("give -p or --survival, not both")
                probability = tuple(map(failing, survival)) if multiple else failing(survival)
            return command(**given, probability=probability)

        return gather

    return decorate


@dataclasses.dataclass
class Bounds:
    confidence: float | None
    bound: str | None
    interval: str | None
    seed: int | None
    resamples: int | None

    def keywords(self) -> dict[str, Any]:
        """Those that were given, for the library."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.confidence is None and given.keys() & {"bound", "interval"}:
            raise click.UsageError("--bound and --interval need --confidence, such as 0.95")
        return given


def bound_options(confidence_help: str, default_bound: str) -> Callable[[Command], Command]:
    return bundle(
        "bounds",
        Bounds,
        click.option("--confidence", type=SHARE, metavar="C", help=confidence_help),
        click.option(
            "--bound",
            type=click.Choice(["lower", "upper", "two-sided"]),
            help=f"Which side to bound.  [default: {default_bound}]",
        ),
        click.option(
            "--interval",
            metavar="METHOD",
            help="calibrated (default), profile, wald, or one of the model's own.",
        ),
        seed_option,
        resamples_option,
    )


def _conditions(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    given: dict[str, list[str]] = {}
    for text in texts:
        # A comma starts a new setting only between two of them: a heading or label may hold one.
        for setting in re.findall(r"([^=]*=[^=]*?)(?:,(?=[^,=]*=)|$)", text) or [text]:
            key, _, value = (part.strip() for part in setting.partition("="))
            if not (key and value):
                raise click.BadParameter("write it as KEY=VALUE")
            given.setdefault(key, []).append(value)
    return {key: values if len(values) > 1 else values[0] for key, values in given.items()}


given_option = click.option(
    "--given",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_conditions,
    help="The value of a covariate, as in ratio=0.1; or one of the model's own conditions.",
)
seed_option = click.option(
    "--seed", type=int, metavar="K", help="Seed of the simulation.  [default: 0]"
)
resamples_option = click.option(
    "--resamples", type=int, metavar="B", help="Simulated tests per series.  [default: up to 2000]"
)
model_option = click.option(
    "-m", "--model", metavar="MODEL", help="name[:key=value,...]  [default: astm]"
)
models_option = click.option(
    "-m",
    "--model",
    "models",
    multiple=True,
    metavar="MODEL",
    help="name[:key=value,...]; repeat for each.  [default: all that apply]",
)
