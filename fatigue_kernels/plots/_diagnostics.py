"""Pictures that show whether a model suits the data, and how well they fix a parameter."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from scipy.special import chdtri, ndtri

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._inference.bounds.parameters import profile_loglik
from fatigue_kernels._results.fits import Fit
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.plots import _probability_plot
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import column, entitle, excuse, ranked_failures, require, specimens
from fatigue_kernels.plots._legend import legend

_MOST_LEVELS = 8
# A residual of a life that the model rules out is infinite; it is drawn at this edge.
_FARTHEST = 8.0


def residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Standardised residuals against stress. A bend or a funnel speaks against the model."""
    require(fit, "a residual plot", "s-n", "one-level")
    ax, table = style.axes(ax), fit.residuals()
    stress, runout = column(table, "stress"), table["runout"].to_numpy(bool)
    residual = np.clip(column(table, "residual"), -_FARTHEST, _FARTHEST)
    style.log_axis(ax.xaxis, style.padded(stress, 0.08, 0.08, 0.1))
    style.label(ax, style.heading(fit.data, "stress"), "Standardised residual")
    entitle(ax, "Residuals", fit)
    if excuse(ax, fit):
        return ax
    reach = 1.12 * np.nanmax(np.abs(residual[~runout]), initial=2.7)
    ax.set_ylim(-reach, reach)
    ax.axhspan(-1.96, 1.96, color=style.BLUE, alpha=0.1, linewidth=0, label="95 % expected")
    ax.axhline(0, color=style.BLUE, linewidth=1.2)
    style.points(ax, stress[~runout], residual[~runout], label="failure")
    if runout.any():
        # Raising a lower limit would claim too much, so those below the picture stay there.
        shown = np.minimum(residual[runout], 0.9 * reach)
        style.arrows(ax, stress[runout], shown, upward=True, label="runout")
    legend(ax, below=True)
    return ax


def probability(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The lives of each stress level on probability paper, with the fitted distributions.

    Where the levels are many or hold few specimens, the residuals of all are pooled instead. A
    pass-or-fail test gets the share that failed at each stress.
    """
    require(fit, "a probability plot", "s-n", "one-level", "pass-fail")
    ax = style.axes(ax)
    if kind_of(fit.plugin).fixed == "cycles":
        _probability_plot.draw_shares_failed(ax, fit)
        entitle(ax, "Share failed at each stress", fit)
        excuse(ax, fit)
        legend(ax)
        return ax
    stress, cycles, _ = specimens(fit.data)
    levels, counts = np.unique(stress, return_counts=True)
    sparse = len(levels) > _MOST_LEVELS or (len(levels) > 1 and np.median(counts) < 4)
    if sparse or fit.plugin.covariates:
        return _pooled(ax, fit)
    _probability_plot.frame(ax, fit, cycles, counts.max())
    for level, look in zip(levels[::-1], style.styles(), strict=False):
        colour, name = look["color"], style.number(level)
        _probability_plot.draw_lives(
            ax, fit, level, color=colour, marker=look["marker"], label=name
        )
        _probability_plot.draw_fitted(ax, fit, level, color=colour, linewidth=1.2)
    excuse(ax, fit)
    entitle(ax, "Lives at each stress", fit)
    name = style.plain(style.heading(fit.data, "stress"), 40)
    legend(
        ax,
        below=True,
        title=name,
        title_fontsize=style.SMALL,
    )
    return ax


def _pooled(ax: Axes, fit: Fit) -> Axes:
    style.label(ax, "Standardised residual", "Expected residual")
    entitle(ax, "Residuals by rank", fit)
    if excuse(ax, fit):
        return ax
    table = fit.residuals().dropna(subset="residual")
    residual = np.clip(column(table, "residual"), -_FARTHEST, _FARTHEST)
    ordered, shares = ranked_failures(residual, table["runout"].to_numpy(bool))
    reach = 1.1 * np.abs(np.append(ordered, ndtri(shares))).max(initial=2.2)
    style.points(ax, ordered, ndtri(shares), label="failure")
    ax.axline((0, 0), slope=1, color=style.BLUE, linewidth=1.2, label="if the model is right")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    legend(ax)
    return ax


def profile(
    fit: Fit, parameter: str | None = None, confidence: float = 0.95, *, ax: Axes | None = None
) -> Axes:
    """The profile likelihood of one parameter, by default the fatigue limit, relative to its top.

    The values above the dashed line form the likelihood-ratio interval at ``confidence``.
    """
    require(fit, "a profile")
    model = fit.plugin
    name = parameter or model.limit_parameter
    free = [name for name in model.names if name not in model.held]
    if model.likelihood is None:
        raise InputError(f"{fit.model} has no likelihood to profile")
    if name is None or name not in free:
        raise InputError(f"name a parameter of {fit.model} to profile: {', '.join(free)}")
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    ax, about = style.axes(ax), model.parameters[model.names.index(name)].about
    style.label(ax, f"{about} ({name})" if about else name, "Relative likelihood")
    entitle(ax, "Plausible values", fit)
    ax.set_ylim(0, 1.06)
    if excuse(ax, fit):
        return ax
    cut = float(np.exp(-chdtri(1, 1 - confidence) / 2))
    ends = _reach(fit, name, min(cut / 8, 0.01))
    values = np.unique([np.linspace(fit.params[name], end, 36) for end in ends])
    ax.plot(values, _relative(fit, name, values), color=style.BLUE, linewidth=1.8)
    style.points(ax, [fit.params[name]], [1.0], markersize=6, clip_on=False, label="estimate")
    limit = f"{style.percent(confidence)} interval"
    ax.axhline(cut, color=style.RED, linewidth=1.2, dashes=(6, 3), label=limit)
    ax.set_xlim(values[0], values[-1])
    style.linear_axis(ax.xaxis)
    legend(ax)
    return ax


def _relative(fit: Fit, name: str, values: Floats) -> Floats:
    copies = np.zeros(len(values), np.int64)
    batch, start = fit.dataset.batch.take(copies), fit.estimates.params[copies]
    height = profile_loglik(fit.plugin, batch, start, name, values)
    return np.exp(np.minimum(np.where(values == fit.params[name], 0.0, height - fit.loglik), 1.0))


def _reach(fit: Fit, name: str, floor: float) -> tuple[float, float]:
    """How far to go on each side until the relative likelihood is below ``floor``."""
    model, estimate, error = fit.plugin, fit.params[name], fit.stderr[name]
    parameter = model.parameters[model.names.index(name)]
    if not error > 0:
        on_stress = name == model.limit_parameter and parameter.lower == 0
        error = 0.1 * (fit.dataset.batch.stress[0] if on_stress else abs(estimate) or 1.0)
    ends = []
    for sign, limit in ((-1, parameter.lower), (1, parameter.upper)):
        room = abs(limit - estimate) * (1.0 if parameter.closed else 0.999)
        values = estimate + sign * np.minimum(error * 1.25 ** np.arange(-6.0, 16.0), room)
        below = np.flatnonzero(_relative(fit, name, values) < floor)
        ends.append(float(values[below[0] if len(below) else -1]))
    return ends[0], ends[1]
