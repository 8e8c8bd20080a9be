"""The --plot option, and the picture that goes with each verb."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from fatigue_kernels import BatchFit, Fit


def _picture_file(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
    if path is not None and Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError(f"{path}: --plot takes a .png, .svg or .pdf file")
    return path


plot_option = click.option(
    "--plot", metavar="FILE", callback=_picture_file, help="Also draw it, as .png, .svg or .pdf."
)


def figure(path: str) -> AbstractContextManager[Axes]:
    """Axes that are saved to ``path`` once the block has succeeded."""
    from fatigue_kernels import plots

    return plots.figure(path)


def plot_fit(
    fit: Fit | BatchFit, path: str, show: str = "parameters", diagram: str | None = None
) -> None:
    """The usual diagram; for one series, ``show`` may ask for its residuals, levels or rates."""
    from fatigue_kernels import Fit, plots

    kinds = {"residuals": ("s-n", "one-level"), "levels": ("s-n", "one-level", "pass-fail")}
    if show == "rates" and not isinstance(fit, Fit):
        raise click.UsageError("--plot draws the rates of one series; choose it with --where")
    if not diagram and isinstance(fit, Fit) and _has_growth_law(fit):
        with plots.figure(path, (11.0, 4.6)) as ax:
            panels = ax.figure.add_gridspec(1, 2)
            ax.set_subplotspec(panels[0])
            beside = ax.figure.add_subplot(panels[1])
            plots.diagram(fit, ax=ax)
            plots.growth_rates(fit, ax=beside)
            # One title serves both, and has room for the model's settings.
            ax.figure.suptitle(ax.get_title("left"), x=0.01, ha="left", fontsize=10)
            for panel in (ax, beside):
                panel.set_title("", loc="left")
        return
    with figure(path) as ax:
        if diagram:
            if not isinstance(fit, Fit):
                raise click.UsageError("--diagram draws one series; choose it with --where")
            (plots.haigh if diagram == "haigh" else plots.equivalent_stress)(fit, ax=ax)
        elif show == "rates" and isinstance(fit, Fit):
            plots.growth_rates(fit, ax=ax)
        elif fit.plugin.data in kinds.get(show, ()) and isinstance(fit, Fit):
            (plots.residuals if show == "residuals" else plots.probability)(fit, ax=ax)
        else:
            plots.diagram(fit, ax=ax)


def _has_growth_law(fit: Fit) -> bool:
    return fit.dataset.has_cracks and bool(fit.rates()["fitted_da_dn"].notna().any())


def plot_comparison(frame: pd.DataFrame, table: pd.DataFrame, path: str) -> None:
    """The models' curves over the data; for many series, how often each model wins."""
    import fatigue_kernels as fk
    from fatigue_kernels import plots

    if table["model"].duplicated().any() or "poolable" in table:
        with figure(path) as ax:
            plots.ranking(table, ax=ax)
        return
    # The legend of many models goes below the picture.
    with plots.figure(path, (7.0, 4.6 + 0.1 * len(table) * (len(table) > 4))) as ax:
        plots.comparison([fk.fit(frame, model) for model in table["model"]], ax=ax)


def plot_groups(frame: pd.DataFrame, path: str, models: Sequence[str], **settings: Any) -> None:
    """``settings`` are the keywords of the comparison."""
    from fatigue_kernels import plots

    with figure(path) as ax:
        plots.groups(frame, *models, ax=ax, **settings)


def plot_prediction(fit: Fit | BatchFit, table: pd.DataFrame, path: str, **bounds: Any) -> None:
    """The diagram with the answers marked. ``bounds`` are the keywords that made the table."""
    from fatigue_kernels import plots

    bounds.pop("confidence", None)  # the table holds it
    with figure(path) as ax:
        plots.prediction(fit, table, ax=ax, **bounds)
