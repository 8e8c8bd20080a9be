"""How often the 95/95 life of strain-life holds, and at what share of the truth."""

import sys

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import fatigue_kernels as fk

SF, B, EF, C, E = 950, -0.09, 0.26, -0.52, 205_000
LEVELS, AT = [0.01, 0.007, 0.005, 0.003, 0.002, 0.0017], np.array([0.008, 0.004, 0.002, 0.0015])


@np.vectorize
def log_reversals(strain):
    return brentq(lambda y: SF / E * np.exp(B * y) + EF * np.exp(C * y) - strain, -5, 80)


def lives(strain, z, scatter_in):
    if scatter_in == "life":
        return np.exp(log_reversals(strain) + 0.3 * z) / 2
    return np.exp(log_reversals(strain * np.exp(-0.07 * z))) / 2


def main(tests):
    random = np.random.default_rng(11)
    for scatter_in in ("life", "strain"):
        for each in (1, 3):
            strain = np.tile(np.repeat(LEVELS, each), tests)
            z, other = random.normal(size=(2, len(strain)))
            data = pd.DataFrame({"stress": strain, "cycles": lives(strain, z, scatter_in)})
            data["stress_amplitude"] = SF * np.exp(B * log_reversals(strain) + 0.01 * other)
            data["series"] = np.arange(len(strain)) // (6 * each)
            fits = fk.fit_batch(data, f"strain-life:modulus={E}", by="series")
            lower = fits.life(AT, 0.05, 0.95, resamples=399)["lower"].to_numpy()
            ratios = lower.reshape(tests, -1) / lives(AT, -1.6449, scatter_in)
            cells = (f"{100 * (r <= 1).mean():.0f} %, {np.median(r):.2f}" for r in ratios.T)
            print("|", " | ".join([str(6 * each), scatter_in, *cells]), "|")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
