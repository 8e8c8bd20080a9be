"""How often the default 95/95 life holds when failures are found at inspections. Simulated.

python benchmarks/inspection_study.py [TESTS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import fatigue_kernels as fk

LEVELS, STOP, SIGMA = np.array([260.0, 300.0, 360.0, 450.0]), 8e5, 0.45
SCHEDULES = {
    "every 10,000": np.arange(0, STOP + 1, 1e4),
    "every 100,000": np.arange(0, STOP + 1, 1e5),
    "doubling": np.r_[0, STOP / 2.0 ** np.arange(8, -1, -1)],
}
CELLS = [("astm", 12), ("weibull", 10)]


def lives(model, size, tests, random):
    """Stresses, lives, and the true 5 % life at a stress of 300."""
    if model == "weibull":
        law = stats.weibull_min(2.5, scale=4e5)
        return np.full(size * tests, 300.0), law.rvs(size * tests, random), law.ppf(0.05)
    stress = np.tile(np.repeat(LEVELS, size // 4), tests)
    drawn = np.exp(50 - 6.5 * np.log(stress) + SIGMA * random.normal(size=len(stress)))
    return stress, drawn, np.exp(50 - 6.5 * np.log(300) + SIGMA * stats.norm.ppf(0.05))


def main(tests):
    print("model, specimens, schedule, fitted, holds, median bound / truth")
    for seed, (name, times) in enumerate(SCHEDULES.items()):
        for model, size in CELLS:
            stress, drawn, truth = lives(model, size, tests, np.random.default_rng([seed, size]))
            place, runout = np.searchsorted(times, np.minimum(drawn, STOP)), drawn > STOP
            data = pd.DataFrame({"stress": stress, "cycles": times[place], "runout": runout})
            data["failed_after"] = np.where(runout, np.nan, times[place - 1])
            fits = fk.fit_batch(data.assign(series=data.index // size), model, threads=1)
            lower = fits.life(300, 0.05, 0.95, threads=1)["lower"].dropna()
            figures = len(lower) / tests, (lower <= truth).mean(), lower.median() / truth
            print(model, size, name, *(f"{each:.3f}" for each in figures), sep=", ", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
