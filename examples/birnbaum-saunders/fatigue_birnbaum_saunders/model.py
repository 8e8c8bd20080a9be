import numpy as np
from scipy import special

from fatigue_kernels.plugin import Model, Parameter


class BirnbaumSaunders(Model):
    name = "birnbaum-saunders"
    summary = "Straight median line with Birnbaum-Saunders scatter"
    formula = "2·sinh((ln N − beta0 − beta1·ln S)/2) = alpha·ε"
    source = "Birnbaum and Saunders (1969); Rieck and Nedelman (1991)"
    parameters = (
        Parameter("beta0", "ln median life at unit stress"),
        Parameter("beta1", "slope of ln life on ln stress"),
        Parameter("alpha", "shape: the larger, the more scatter", lower=0),
    )

    def loglik(self, p, stress, cycles, runout):
        half = (np.log(cycles) - p.beta0 - p.beta1 * np.log(stress)) / 2
        z = 2 * np.sinh(half) / p.alpha
        density = np.log(np.cosh(half) / (p.alpha * cycles * np.sqrt(2 * np.pi))) - z**2 / 2
        return np.where(runout, special.log_ndtr(-z), density)

    def start(self, stress, cycles, runout):
        slope, intercept = np.polyfit(np.log(stress), np.log(cycles), 1)
        scatter = np.std(np.log(cycles) - intercept - slope * np.log(stress))
        return {"beta0": intercept, "beta1": slope, "alpha": scatter}

    def quantile(self, p, stress, probability):
        scatter = 2 * np.arcsinh(p.alpha * special.ndtri(probability) / 2)
        return np.exp(p.beta0 + p.beta1 * np.log(stress) + scatter)
