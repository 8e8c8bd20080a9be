"""How often real specimens that a fit never saw fall below its 95/95 design curve.

python benchmarks/weld_trial.py WELDS.csv [MODEL ...]

From each weld series with 18 failures or more and a slope k above 1, a few specimens are drawn as
"the test". Its 95/95 strength at the mean life of the whole series is set against the 5 % strength
of the whole series, and its design curve against the failures that were left out.
"""

import argparse
import logging

import numpy as np
import pandas as pd

import fatigue_kernels as fk

PROBABILITY, CONFIDENCE, RESAMPLES = 0.05, 0.95, 99


def large_series(welds):
    table = fk.fit_batch(welds).table()
    return welds[welds.series.isin(table.series[(table.failures >= 18) & (table.k > 1)])]


def trial(welds, model, size):
    # In units of each series' geometric mean life, one question serves them all.
    logs = np.log(welds.cycles).where(welds.runout == 0)
    welds = welds.assign(
        cycles=welds.cycles / np.exp(logs.groupby(welds.series).transform("mean")) * 1e6
    )
    drawn = welds.groupby("series").sample(size, random_state=size)
    truth = fk.fit_batch(welds).strength(1e6, PROBABILITY).estimate.to_numpy()
    fits, lives = fk.fit_batch(drawn, model), np.array([1e4, 1e5, 3e5, 1e6, 3e6, 1e7, 1e8])
    table = fits.strength(lives, PROBABILITY, CONFIDENCE, resamples=RESAMPLES)
    curves = table.pivot(index="series", columns="cycles", values="lower").fillna(0.0)
    ratio = curves[1e6].to_numpy() / truth
    rest = welds.drop(drawn.index).query("runout == 0 and 1e4 <= cycles <= 1e8")
    below, judged = 0, 0
    for series, rows in rest.groupby("series"):
        curve = np.log(np.maximum(curves.loc[series].to_numpy(), 1e-300))
        allowed = np.exp(np.interp(np.log(rows.cycles), np.log(lives), curve))
        below += (rows.stress < allowed).sum()
        judged += (allowed > 1e-3 * rows.stress).sum()
    return {
        "model": f"`{model}`",
        "specimens": size,
        "median ratio": f"{np.median(ratio):.2f}",
        "lower quartile": f"{np.quantile(ratio, 0.25):.2f}",
        "no bound": f"{100 * (ratio == 0).mean():.0f} %",
        "hold": f"{100 * (ratio <= 1).mean():.1f} %",
        "left out, below the curve": f"{100 * below / judged:.1f} % of {judged:,}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("welds")
    parser.add_argument("models", nargs="*", default=["astm", "auto"])
    arguments = parser.parse_args()
    logging.getLogger("fatigue_kernels").setLevel(logging.ERROR)
    welds = large_series(pd.read_csv(arguments.welds))
    print(f"{welds.series.nunique()} series")
    for place, size in enumerate((5, 8, 12)):
        for model in arguments.models:
            row = trial(welds, model, size)
            if place == 0 and model == arguments.models[0]:
                print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
            print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


if __name__ == "__main__":
    main()
