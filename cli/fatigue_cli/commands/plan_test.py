"""fatigue plan test"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import click

from fatigue_cli.options.common import SHARE, probability_options, seed_option
from fatigue_cli.options.output import Output, output_options, protect_input
from fatigue_cli.options.plot import figure, plot_option

if TYPE_CHECKING:
    import pandas as pd

    from fatigue_kernels import Fit

Texts = tuple[str, ...]

# For people, these columns of a single plan become sentences.
_TOLD = r"stderr|precision|confidence|efficiency|simulated_\w+|criterion|cycles|probability"


def _own_plan(_: click.Context, __: click.Parameter, texts: Texts) -> dict[float, int] | None:
    plan: dict[float, int] = {}
    for text in texts:
        stress, _colon, count = text.partition(":")
        try:
            if float(stress) in plan:
                raise click.BadParameter(f"the stress {stress} is given twice")
            plan[float(stress)] = int(count)
        except ValueError:
            raise click.BadParameter(f"write STRESS:SPECIMENS, as in 300:12, not {text}") from None
    return plan or None


def _grid(vary: Texts) -> dict[str, list[float]] | pd.DataFrame:
    if len(vary) == 1 and vary[0].lower().endswith(".csv"):
        import pandas as pd

        try:
            with open(vary[0], encoding="utf-8-sig") as file:
                return pd.read_csv(file, skipinitialspace=True)
        except (OSError, ValueError) as error:
            raise click.UsageError(f"cannot read {vary[0]}: {error}") from None
    grid: dict[str, list[float]] = {}
    for text in vary:
        name, _, listed = (part.strip() for part in text.partition("="))
        try:
            grid.setdefault(name, []).extend(float(value) for value in listed.split(","))
        except ValueError:
            raise click.UsageError(
                f"--vary takes NAME=NUMBER,NUMBER,... or one .csv file, not {text}"
            ) from None
    return grid


def _planning_values(pilot: str | None, model: str | None) -> Fit | str:
    import fatigue_kernels as fk

    if pilot is None:
        if model is None:
            raise click.UsageError(
                "give planning values, as in -m astm:beta0=50,beta1=-6.5,sigma=0.45, or a saved fit"
            )
        return model
    if not pilot.lower().endswith(".json"):
        raise click.UsageError(
            f"{pilot} is not a saved fit; make one with: fatigue fit {pilot} --save pilot.json"
        )
    saved = fk.load(pilot)
    if not isinstance(saved, fk.Fit):
        raise click.UsageError(f"{pilot} holds a batch; a plan needs the fit of one series")
    if model not in (None, saved.model):
        raise click.UsageError(f"{pilot} is a finished fit of {saved.model}; leave out -m")
    return saved


def _within(share: float) -> str:
    return f"within {100 * share:.{3 if share < 0.995 else 4}g} %"


def _sentences(table: pd.DataFrame, design_stress: float, optimal: bool) -> str:
    plan = table.iloc[0]
    if not math.isfinite(plan["stderr"]):
        return ""
    lead = f"With {table['specimens'].sum():,} specimens, at stress {design_stress:g}"
    cycles, failing = f"{float(format(plan['cycles'], '.4g')):,.10g}", plan["probability"]
    if plan["criterion"] == "reliability":
        reliability = f"1 − {failing:.3g}" if failing < 1e-3 else f"{1 - failing:.4g}"
        said = [
            f"{lead} the reliability at {cycles} cycles ({reliability}) gets a standard error of "
            f"{plan['stderr']:.3g} by the large-sample formula."
        ]
    else:
        said = [
            f"{lead} the {100 * plan['confidence']:g} % lower bound on the {100 * failing:g} % "
            f"life ({cycles} cycles) lies {_within(plan['precision'])} of its estimate by the "
            "large-sample formula."
        ]
    if "simulated_unfitted" not in plan:
        said.append("Small tests can differ much from this; check with --simulate 2000.")
    elif math.isnan(plan["simulated_stderr"]) or plan.get("simulated_precision") == 1:
        said.append("Too few of the simulated tests could be fitted to measure their spread.")
    else:
        found = (
            f"put it {_within(plan['simulated_precision'])} in half of the cases"
            if "simulated_precision" in plan
            else f"reach {plan['simulated_stderr']:.3g} with a bias of {plan['simulated_bias']:.2g}"
        )
        lost = plan["simulated_unfitted"]
        unfitted = f"; {100 * lost:.2g} % of them could not be fitted" if lost else ""
        said.append(f"Simulated tests {found}{unfitted}.")
    if not optimal and math.isfinite(plan["efficiency"]):
        said.append(f"This plan is {100 * plan['efficiency']:.0f} % as efficient as the optimum.")
    return "\n".join([*said, "The column variance is per specimen (× n)."])


@click.command()
@click.argument("pilot", required=False, metavar="[FIT.json]")
@click.option("-m", "--model", metavar="MODEL", help="name:key=value,... with every parameter.")
@click.option("--design-stress", type=float, required=True, metavar="S", help="Stress in service.")
@click.option(
    "--high-stress", type=float, required=True, metavar="S", help="The highest stress to test at."
)
@click.option(
    "--stop-at", type=float, required=True, metavar="N", help="The runout limit; inf for none."
)
@click.option("--specimens", type=int, metavar="n", help="How many there are.")
@click.option(
    "--precision",
    type=SHARE,
    metavar="X",
    help="Find how many put the bound on the life within this share of its estimate, as 0.1.",
)
@click.option(
    "--confidence", type=SHARE, default=0.95, metavar="C", help="Of that bound.  [default: 0.95]"
)
@click.option(
    "--at-cycles",
    "cycles",
    type=float,
    metavar="N",
    help="Plan for the reliability at this life.  [default: the model's typical life]",
)
@probability_options("Plan instead for the life by which this share has failed.", False)
@click.option(
    "--levels", type=int, default=2, metavar="2|3", help="Three can show curvature.  [default: 2]"
)
@click.option(
    "--level",
    "plan",
    multiple=True,
    metavar="S:n",
    callback=_own_plan,
    help="Judge your own plan, with n specimens at S; repeat for each level.",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=V,V",
    help="A plan for each value; repeatable. Or a .csv file with a row per set of values.",
)
@click.option("--simulate", type=int, default=0, metavar="B", help="Also run B simulated tests.")
@seed_option
@plot_option
@output_options
def test(
    pilot: str | None,
    model: str | None,
    specimens: int | None,
    precision: float | None,
    confidence: float,
    levels: int,
    plan: dict[float, int] | None,
    vary: Texts,
    simulate: int,
    seed: int | None,
    plot: str | None,
    output: Output,
    **conditions: Any,
) -> None:
    """Choose the stresses of a test, and the specimens at each.

    The planning values are the model's parameters as fit reports them, or a saved pilot fit.
    --plot maps the variance of two-level plans.

    \b
    Example:
      fatigue plan test -m astm:beta0=50,beta1=-6.5,sigma=0.45 -p 0.1 \\
        --design-stress 200 --high-stress 450 --stop-at 2e6 --specimens 24

    With --precision 0.1 in place of --specimens, it finds how many are needed.
    """
    for source in (pilot, *vary):
        protect_input(source, output.path, plot)
    if specimens is None and precision is None and not plan:
        raise click.UsageError("give --specimens, --precision, or a plan of your own with --level")
    if precision is not None and conditions["probability"] is None and not conditions["cycles"]:
        conditions["probability"] = 0.5
    if plot and vary:
        raise click.UsageError("--plot draws one set of planning values; leave out --vary")
    import fatigue_kernels as fk

    values = _planning_values(pilot, model)
    table = fk.plan_test(
        values,
        specimens=specimens,
        precision=precision,
        confidence=confidence,
        levels=levels,
        plan=plan,
        vary=_grid(vary),
        simulate=simulate,
        seed=seed or 0,
        **conditions,
    )
    if plot:
        from fatigue_kernels import plots

        with figure(plot) as ax:
            plots.plan_variance(fk.plan_surface(values, **conditions), ax=ax)
    closing, optimal = "", levels == 2 and not plan
    if output.is_for_people:
        if vary:
            shared = [
                name
                for name in ("cycles", "probability", "confidence")
                if name in table and table[name].nunique() == 1
            ]
            table = table.drop(columns=["criterion", *shared, *["efficiency"] * optimal])
        else:
            closing = _sentences(table, conditions["design_stress"], optimal)
            table = table.loc[:, ~table.columns.str.fullmatch(_TOLD)]
    output.emit(table, "plan", closing=closing)
