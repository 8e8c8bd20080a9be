"""What a strain-life diagram adds to the total curve: its two terms, and the cyclic curve."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from fatigue_kernels._results.fits import Fit
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import usable

_CONSTANTS = {"sigma_f", "b", "epsilon_f", "c", "K_cyclic", "n_cyclic", "modulus"}
_GREEN = "#1b7f4b"
# In shares of the diagram: left, bottom, width and height.
_INSET = 0.7, 0.64, 0.28, 0.33


def has_constants(fit: Fit) -> bool:
    measured = "stress_amplitude" in fit.dataset.batch.further
    return usable(fit) and measured and _CONSTANTS.issubset(fit.plugin.constants)


def reach(fit: Fit) -> tuple[float, float]:
    """Strains that leave room for the two terms, and for the inset."""
    strain = fit.dataset.batch.stress
    return strain.min() / 4, 1.3 * strain.max()


def draw(ax: Axes, fit: Fit) -> None:
    batch, p = fit.dataset.batch, {**fit.params, **fit.derived}
    stress = batch.further["stress_amplitude"]
    elastic = stress / batch.further.get("modulus", p["modulus"])
    plastic = batch.stress - elastic
    cycles = np.array(ax.get_xlim())
    terms = {
        "elastic": (elastic, p["sigma_f"] / p["modulus"], p["b"], _GREEN, "s"),
        "plastic": (plastic, p["epsilon_f"], p["c"], style.AMBER, "^"),
    }
    for name, (tested, coefficient, exponent, colour, marker) in terms.items():
        look = {"color": colour, "marker": marker, "markersize": 4}
        line = coefficient * (2 * cycles) ** exponent
        ax.plot(cycles, line, linewidth=1, markevery=[], label=name, **look)  # type: ignore[arg-type]
        style.points(ax, batch.cycles[~batch.runout], tested[~batch.runout], **look)
        style.arrows(ax, batch.cycles[batch.runout], tested[batch.runout], color=colour)

    inset = style.axes(ax.inset_axes(_INSET))
    along = np.geomspace(1e-9, 1.15 * plastic.max(), 120)
    on_curve = p["K_cyclic"] * along ** p["n_cyclic"]
    inset.plot(on_curve / p["modulus"] + along, on_curve, color=style.BLUE, linewidth=1.4)
    style.points(inset, batch.stress, stress, markersize=3)
    inset.set(xlim=(0, None), ylim=(0, None))
    inset.locator_params(nbins=3)
    inset.tick_params(labelsize=7, pad=1.5)
    inset.set_xlabel("Strain amplitude", fontsize=7.5, labelpad=1)
    inset.set_ylabel("Stress amplitude", fontsize=7.5, labelpad=1)
    inset.text(0.95, 0.08, "cyclic curve", transform=inset.transAxes, ha="right", fontsize=8)
    # A legend keeps clear of lines, so an unseen one keeps it off the inset.
    ax.plot([_INSET[0], 0.95], [_INSET[1], 0.93], transform=ax.transAxes, alpha=0)
