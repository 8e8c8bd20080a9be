"""How often the 95/95 life holds, on simulated tests. Prints the table of docs/bounds.md.

python benchmarks/coverage_study.py [MODEL ...]
"""

import argparse

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import fatigue_kernels as fk

STRESS, PROBABILITY, CONFIDENCE = 300.0, 0.05, 0.95
LAYOUTS = {
    "equal": {n: np.repeat([260.0, 300, 360, 450], n // 4) for n in (8, 12, 32)},
    "weighted": {n: np.repeat([260.0, 340, 450], [n // 2, n // 4, n // 4]) for n in (8, 12, 32)},
}


def line(stress, noise, _, limit):
    return np.exp(50 - 6.5 * np.log(stress) + 0.45 * noise)


def weibull_line(stress, noise, other, limit):
    return line(stress, stats.gumbel_l.ppf(special.ndtr(noise)), other, limit)


def flaring_line(stress, noise, other, limit):
    return line(stress, noise * (stress / 335) ** -1.2, other, limit)


def fixed_limit(stress, noise, _, limit):
    return np.exp(22 - 2 * np.log(stress - 200) + 0.45 * (stress / 335) ** -1.2 * noise)


def random_limit(stress, noise, other, limit):
    excess = np.maximum(stress - 200 * np.exp(0.05 * other), 1e-100)
    return np.exp(22 - 2 * np.log(excess) + 0.3 * noise)


def knee(stress, noise, other, limit):
    return np.where(
        stress > limit * np.exp(0.08 * other), line(stress, noise, other, limit), np.inf
    )


# Each model's true life from two standard normal draws, its tests a cell and its resamples.
# With resamples + 1 a multiple of 20, fewer resamples make a bound noisier but no less true.
STUDIES = {
    "astm": (line, 4000, 199),
    "astm:distribution=weibull": (weibull_line, 4000, 199),
    "psn": (weibull_line, 4000, 199),
    "nelson": (flaring_line, 500, 199),
    "pascual-meeker": (fixed_limit, 500, 199),
    "knee": (knee, 500, 199),
    "random-fatigue-limit": (random_limit, 500, 99),
}


def design(life, stress, runouts):
    """The stopping life and the knee's limit that give this share of runouts, and the truth."""
    draws = stats.qmc.MultivariateNormalQMC([0, 0], seed=0).random(2**18).T
    tested = np.resize(np.random.default_rng(0).permutation(np.repeat(stress, 2**15)), 2**18)
    limit = 150.0
    if life is knee:
        stop = 1e7
        if runouts:
            limit = optimize.brentq(
                lambda limit: np.isinf(life(tested, *draws, limit)).mean() - runouts, 150, 450
            )
    else:
        stop = np.quantile(life(tested, *draws, limit), 1 - runouts) if runouts else 1e30
    return stop, limit, np.quantile(life(STRESS, *draws, limit), PROBABILITY, method="lower")


def cell(model, layout, size, runouts, scale):
    life, tests, resamples = STUDIES[model]
    tests = int(tests * scale)
    stop, limit, truth = design(life, LAYOUTS[layout][size], runouts)
    random = np.random.default_rng(
        [list(STUDIES).index(model), len(layout), size, int(100 * runouts)]
    )
    stress = np.tile(LAYOUTS[layout][size], tests)
    lives = life(stress, *random.normal(size=(2, len(stress))), limit)
    data = {"stress": stress, "cycles": np.minimum(lives, stop), "runout": lives > stop}
    fits = fk.fit_batch({**data, "series": np.arange(len(stress)) // size}, model)
    row = {"model": model, "layout": layout, "specimens": size, "runouts": runouts}
    for interval in ("calibrated", "profile", "wald"):
        found = fits.life(STRESS, PROBABILITY, CONFIDENCE, interval=interval, resamples=resamples)
        given = found[found.lower.notna()]
        row[interval] = (given.lower <= truth).mean()
        if interval == "calibrated":
            row["bounded"] = len(given) / tests
            row["warned"] = given.message.str.contains("less often|uncertain").mean()
    return row


def table(rows):
    """A row per model and size; in each cell calibrated / profile / wald (share with a bound)."""
    cells = pd.DataFrame(rows)
    cells["text"] = [
        f"**{100 * c.calibrated:.1f}** / {100 * c.profile:.0f} / {100 * c.wald:.0f}"
        + (f" ({100 * c.bounded:.0f})" if c.bounded < 0.95 else "")
        for c in cells.itertuples()
    ]
    lines = ["| model | layout | specimens | no runouts | 20 % | 40 % |", "|---" * 6 + "|"]
    for (model, layout, size), group in cells.groupby(["model", "layout", "specimens"], sort=False):
        lines.append(f"| `{model}` | {layout} | {size} | {' | '.join(group.text)} |")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(STUDIES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the tests a cell")
    parser.add_argument("--csv", help="also keep each cell in this file, as it is finished")
    parser.add_argument("--layout", choices=LAYOUTS, help="only this one")
    arguments = parser.parse_args()
    rows = []
    for model in arguments.models:
        for layout in [arguments.layout] if arguments.layout else LAYOUTS:
            for size in LAYOUTS[layout]:
                for runouts in (0.0, 0.2, 0.4):
                    rows.append(cell(model, layout, size, runouts, arguments.scale))
                    if arguments.csv:
                        pd.DataFrame(rows).to_csv(arguments.csv, index=False)
    print(table(rows))


if __name__ == "__main__":
    main()
