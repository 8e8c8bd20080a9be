"""Pictures of fits. Each function draws on ``ax``, or on a new figure, and returns the Axes."""

from fatigue_kernels.plots._conditions import equivalent_stress, haigh
from fatigue_kernels.plots._cracks import growth_rates
from fatigue_kernels.plots._database import ranking
from fatigue_kernels.plots._design_curves import damage, design
from fatigue_kernels.plots._diagnostics import probability, profile, residuals
from fatigue_kernels.plots._diagrams import comparison, diagram, prediction
from fatigue_kernels.plots._distribution import life_distribution
from fatigue_kernels.plots._groups import groups
from fatigue_kernels.plots._plans import cost_rate, plan_variance
from fatigue_kernels.plots._saving import figure

__all__ = [
    "comparison",
    "cost_rate",
    "damage",
    "design",
    "diagram",
    "equivalent_stress",
    "figure",
    "groups",
    "growth_rates",
    "haigh",
    "life_distribution",
    "plan_variance",
    "prediction",
    "probability",
    "profile",
    "ranking",
    "residuals",
]
