"""How often the 95/95 strength of the flexible curve holds on simulated tests, and how near it is.

python benchmarks/flexible_study.py [--tests 400] [curves] [batches] [noise WELDS.csv]

A cell is the share of bounds that hold and, in brackets, the median of the bound over the truth.
"Inside" is the worse of two lives: the true 5 % lives at the lowest and the highest level that
have one within the test. "Beyond" is ten times the life at which the test ends.
Cells of 64 specimens have half as many tests.
"""

import argparse
import itertools
import logging

import numpy as np
import pandas as pd
import truths
from scipy import stats

import fatigue_kernels as fk

ASKED = {"probability": 0.05, "confidence": 0.95}


def widely_flaring_line(stress, noise, other, limit):
    return truths.line(stress, noise * (stress / 335) ** -1.74, other, limit)


CURVES = {
    "line": truths.line,
    "knee": truths.knee,
    "fixed limit": truths.fixed_limit,
    "random limit": truths.random_limit,
    "strain-life": truths.strain_life,
    "line, Weibull scatter": truths.weibull_line,
    "line, scatter grows 2.6-fold": widely_flaring_line,
}


def cell(ratio):
    if not len(ratio := ratio[~np.isnan(ratio)]):
        return "–"
    return f"{100 * (ratio <= 1).mean():.0f} % ({np.median(ratio):.2f})"


def curves(tests, only):
    print("| truth | runouts | inside: 8 | 16 | 64 specimens | beyond: 8 | 16 | 64 |")
    for (name, curve), runouts in itertools.product(CURVES.items(), (0.0, 0.4, 0.8)):
        if only not in name:
            continue
        inside, beyond = [], []
        for size in (8, 16, 64):
            test = truths.Test(curve, "equal", size, runouts)
            count = tests // 2 if size == 64 else tests
            data = test.simulate(count, np.random.default_rng([size, int(10 * runouts)]))
            end = data.groupby("series").cycles.max().median()
            lives = [life for level in truths.LEVELS if (life := test.life(level, 0.05)) < end]
            lives = [lives[0], lives[-1], 10 * end]
            table = fk.fit_batch(data, "auto").predict(cycles=lives, **ASKED)
            assert "failed" not in set(table.status)
            ratios = table.lower.to_numpy().reshape(-1, 3) / [test.strength(n, 0.05) for n in lives]
            inside.append(cell(max(ratios.T[:2], key=lambda ratio: (ratio > 1).sum())))
            beyond.append(cell(ratios[:, 2]))
        print(f"| {name} | {100 * runouts:.0f} % | {' | '.join(inside + beyond)} |", flush=True)


def batches(tests):
    """Six specimens a batch on a line with k = 7, and a scatter of 0.3 in ln life within one."""
    print("| batches | scatter between over within: 0 | 1 | 2 |")
    for count in (3, 6):
        cells = []
        for between in (0, 1, 2):
            random = np.random.default_rng([count, between])
            stress = np.tile([250.0, 250, 300, 300, 360, 360], (tests, count, 1))
            noise = random.normal(size=stress.shape) + between * random.normal(
                size=(tests, count, 1)
            )
            series, batch, _ = np.indices(stress.shape)
            columns = {"series": series, "batch": batch, "stress": stress}
            columns["cycles"] = 3e5 * (stress / 300) ** -7 * np.exp(0.3 * noise)
            data = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
            truth = 300 * np.exp(stats.norm.ppf(0.05) * 0.3 * np.hypot(1, between) / 7)
            fits = fk.fit_batch(data.assign(runout=False), "auto", batch="batch")
            cells.append(cell(fits.predict(cycles=3e5, **ASKED).lower.to_numpy() / truth))
        print(f"| {count} | {' | '.join(cells)} |", flush=True)


def noise(welds, each=40, seeds=10):
    """The bound's standard deviation between seeds, over its distance from the estimate."""
    sizes = welds[welds.runout == 0].series.value_counts()
    for low, high in ((1, 5), (6, 15), (16, 40), (41, 1000)):
        chosen = sizes[sizes.between(low, high)].sample(frac=1, random_state=0).index[:each]
        fits = fk.fit_batch(welds[welds.series.isin(chosen)], "auto")
        tables = [fits.predict(cycles=2e6, seed=seed, **ASKED) for seed in range(seeds)]
        bounds, estimates = (np.array([t[name] for t in tables]) for name in ("lower", "estimate"))
        share = 100 * bounds.std(axis=0, ddof=1) / (estimates - bounds).mean(axis=0)
        print(
            f"{low} to {high} failures: median {np.nanmedian(share):.1f} %, most "
            f"{np.nanmax(share):.1f} %"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["curves", "batches"])
    parser.add_argument("--tests", type=int, default=400)
    parser.add_argument("--only", default="", help="the true curves whose name holds this")
    arguments = parser.parse_args()
    logging.getLogger("fatigue_kernels").setLevel(logging.ERROR)
    if "curves" in arguments.parts:
        curves(arguments.tests, arguments.only)
    if "batches" in arguments.parts:
        batches(arguments.tests)
    if "noise" in arguments.parts:
        noise(pd.read_csv(arguments.parts[-1]))
