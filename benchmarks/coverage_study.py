"""How often the default 95 % bound holds, on simulated tests.

python benchmarks/coverage_study.py [STUDY ...] [--only MODEL] [--scale 0.1] [--csv cells.csv]
"""

import argparse
import functools
import itertools
import logging
import re
import time
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import truths
from scipy import stats
from truths import Test

import fatigue_kernels as fk

CONFIDENCE = 0.95
# Each model's true curve, its tests a cell, and its resamples. With resamples + 1 a multiple of
# 20, fewer resamples make a bound noisier but no less true.
MODELS = {
    "weibull": (truths.weibull_line, 1000, 199),
    "weibull:shape=2.2222": (truths.weibull_line, 1000, 199),
    "weibull:method=rank-regression": (truths.weibull_line, 1000, 199),
    "lognormal": (truths.line, 1000, 199),
    "lognormal:sigma=0.45": (truths.line, 1000, 199),
    "normal": (truths.normal_lives, 1000, 199),
    "astm": (truths.line, 2000, 199),
    "astm:k=6.5": (truths.line, 1000, 199),
    "astm:sigma=0.45": (truths.line, 1000, 199),
    "astm:distribution=weibull": (truths.weibull_line, 2000, 199),
    "psn": (truths.weibull_line, 2000, 199),
    "nelson": (truths.flaring_line, 500, 199),
    "pascual-meeker": (truths.fixed_limit, 500, 99),
    "knee": (truths.knee, 500, 199),
    "random-fatigue-limit": (truths.random_limit, 250, 59),
    "coffin-manson": (truths.strain_life, 400, 99),
}
ONE_LEVEL, LINES, RICHER = list(MODELS)[:6], list(MODELS)[6:11], list(MODELS)[11:15]


def seeded(*cell):
    return np.random.default_rng(zlib.crc32(repr(cell).encode()))


def held(bounds, truth, upper=False):
    """Among the tests with a bound: the share that hold, and the median bound over the truth."""
    given = bounds.dropna()
    return {
        "holds": ((given >= truth) if upper else (given <= truth)).mean(),
        "median": (given / truth).median(),
        "zero": (given == 0).mean(),
        "bounded": len(given) / len(bounds),
        "tests": len(given),
    }


def ask(fits, test, quantity, at, resamples, probability=0.05, **options):
    """``at`` is the life for a strength, else the stress."""
    options.update(confidence=CONFIDENCE, resamples=resamples)
    if quantity == "life":
        table = fits.life(at, probability, **options)
        found = held(table.lower, test.life(at, probability))
    elif quantity == "strength":
        table = fits.strength(at, probability, **options)
        found = held(table.lower, test.strength(at, probability))
    else:
        if (cycles := test.life(at, probability)) == np.inf:  # so many never fail there
            cycles, probability = 1e7, test.probability(at, 1e7)
        table = fits.predict(stress=at, cycles=cycles, bound="upper", **options)
        found = held(table.upper, probability, upper=True)
    return {
        **found,
        "rejected": table.message[table.estimate.notna()].str.contains("reject th").mean(),
    }


def curve_cell(model, layout, size, runouts, scale, quantity="life", at=300.0, rivals=False):
    curve, tests, resamples = MODELS[model]
    test = Test(curve, layout, size, runouts)
    data = test.simulate(int(tests * scale), seeded(model, layout, size, runouts))
    fits, probability = fk.fit_batch(data, model), 0.1 if layout == "one level" else 0.05
    found = ask(fits, test, quantity, at, resamples, probability)
    for interval in ("profile", "wald") if rivals and fits.plugin.likelihood else ():
        rival = ask(fits, test, quantity, at, resamples, probability, interval=interval)
        found[interval] = rival["holds"]
    return found


def lives():
    """The 5 % life at a stress of 300; on one level, the 10 % life."""
    plain = [model for model in LINES if "k=" not in model and "sigma=" not in model]
    for model, layout, size, runouts in itertools.chain(
        itertools.product(plain + RICHER, ("equal", "weighted"), (8, 12, 32), (0.0, 0.2, 0.4)),
        itertools.product(LINES[1:3], ["equal"], (8, 12, 32), (0.0, 0.2, 0.4)),
        itertools.product(["coffin-manson"], ["equal"], [32], (0.0, 0.2)),
        itertools.product(ONE_LEVEL, ["one level"], (8, 12, 32), (0.0, 0.2, 0.4, 0.7, 0.9)),
        itertools.product(LINES + RICHER, ["equal"], (12, 32), [0.7]),
        itertools.product(LINES, ["equal"], (12, 32), [0.9]),
        itertools.product(LINES, ["own stops"], (12, 32), (0.7, 0.9)),
        itertools.product(RICHER[:2] + RICHER[3:], ["own stops"], [32], [0.7]),
    ):
        row = {"model": model, "layout": layout, "specimens": size}
        cell = functools.partial(curve_cell, model, layout, size, runouts, rivals=size == 12)
        yield row, f"{100 * runouts:.0f} % runouts", cell


def quantities():
    """Strength and probability, inside and outside the tested range."""
    questions = {
        "strength at 2e5": ("strength", 2e5),
        "strength at 1e7": ("strength", 1e7),
        "probability at 300": ("probability", 300.0),
        "probability at 230": ("probability", 230.0),
        "life at 600": ("life", 600.0),
    }
    designs = [
        *itertools.product(("astm", "astm:distribution=weibull", "psn"), [12], [0.2]),
        *itertools.product(("astm", "astm:distribution=weibull", "psn"), [32], [0.7]),
        *itertools.product(RICHER, [16], [0.2]),
    ]
    for (model, size, runouts), (name, (quantity, at)) in itertools.product(
        designs, questions.items()
    ):
        row = {"model": model, "specimens": size, "runouts": f"{100 * runouts:.0f} %"}
        cell = functools.partial(
            curve_cell, model, "equal", size, runouts, quantity=quantity, at=at
        )
        yield row, name, cell


def staircases():
    """The 10 % strength."""

    def cell(model, layout, size, runouts, scale):
        random = seeded(model, layout, size, runouts)
        data = truths.pass_or_fail(layout, size, runouts, int(600 * scale), random)
        # Tests with the same counts get the same bound, so one of each will do.
        ordered = data.sort_values(["series", "stress", "runout"])
        outcomes = (ordered.stress * np.where(ordered.runout, 1, -1)).to_numpy().reshape(-1, size)
        _, first, which = np.unique(outcomes, axis=0, return_index=True, return_inverse=True)
        fits = fk.fit_batch(data[data.series.isin(first)], model)
        table = fits.strength(None, 0.1, CONFIDENCE, resamples=199).set_index("series")
        return held(table.lower[first[which]], stats.norm.ppf(0.1, 300, 10))

    designs = {"up and down": ("up and down", 0.5)}
    designs |= {f"{share} % runouts": ("levels", share / 100) for share in (10, 50, 70, 90)}
    for model, size, name in itertools.product(
        ("staircase", "staircase:scatter=10"), (16, 32), designs
    ):
        layout, runouts = designs[name]
        row = {"model": model, "specimens": size}
        yield row, name, functools.partial(cell, model, layout, size, runouts)


def cracks():
    """The 10 % life to a crack 1.25 times the mean growth of the test."""

    def cell(model, paths, unit_cv, scale):
        data = truths.crack_paths(paths, unit_cv, int(400 * scale), seeded(paths, unit_cv))
        at = {"crack": 1 + truths.CRACK_MARGIN, "resamples": 99}
        table = fk.fit_batch(data, model).life(None, 0.1, CONFIDENCE, **at)
        rejected = table.message.str.contains("reject th").mean()
        return {**held(table.lower, truths.crack_life(unit_cv, 0.1)), "rejected": rejected}

    plain, unit = "gamma-process", "gamma-process:unit_effect=gamma"
    spreads = (0.0, 0.1, 0.3)
    for model, unit_cv in [(plain, 0.0), *itertools.product([unit], spreads)]:
        for paths in (3, 5, 12):
            row = {"model": model, "true beta_cv": unit_cv}
            yield row, f"{paths} paths", functools.partial(cell, model, paths, unit_cv)


STUDIES = {study.__name__: study for study in (lives, quantities, staircases, cracks)}


def text(cell):
    """Share that hold (median bound over the truth), then the share with a bound if under 95 %."""
    if cell["tests"] < 50:
        return "–"
    bounded = f" [{100 * cell['bounded']:.0f}]" if cell["bounded"] < 0.95 else ""
    return f"{100 * cell['holds']:.1f} ({cell['median']:.2f}){bounded}"


def table(cells):
    texts = cells.assign(text=cells.apply(text, axis=1))
    grid = texts.pivot_table("text", "row", "column", "first", sort=False).fillna("")
    headings = [*cells.headings.iloc[0].split(" | "), *grid.columns]
    lines = [f"| {row} | {' | '.join(entries)} |" for row, entries in grid.iterrows()]
    return "\n".join([f"| {' | '.join(headings)} |", "|---" * len(headings) + "|", *lines])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--only", default="", help="the cells whose description matches this")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the tests a cell")
    parser.add_argument("--csv", type=Path, help="keep each cell here, and skip those it has")
    arguments = parser.parse_args()
    logging.getLogger("fatigue_kernels").setLevel(logging.ERROR)
    kept = arguments.csv and arguments.csv.exists()
    done = pd.read_csv(arguments.csv).to_dict("records") if kept else []
    for study in arguments.studies:
        cells = []
        for row, column, cell in STUDIES[study]():
            label = " | ".join(f"`{v}`" if k == "model" else str(v) for k, v in row.items())
            key = {"study": study, "headings": " | ".join(row), "row": label, "column": column}
            found = next((old for old in done if key.items() <= old.items()), None)
            if found is None and re.search(arguments.only, f"{label} | {column}"):
                began = time.process_time()
                found = {**key, **cell(scale=arguments.scale)}
                found["seconds"] = time.process_time() - began
                done.append(found)
                if arguments.csv:
                    pd.DataFrame(done).to_csv(arguments.csv, index=False)
            cells += [found] if found else []
        if cells:
            print(f"\n{study}: {STUDIES[study].__doc__}\n\n{table(pd.DataFrame(cells))}")


if __name__ == "__main__":
    main()
