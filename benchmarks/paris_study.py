"""The evidence for the model paris, as the tables of docs/crack-growth.md.

    python benchmarks/paris_study.py coverage [PATHS]   simulated tests, sound and not
    python benchmarks/paris_study.py left-out FOLDER    the published paths, each left out in turn
    python benchmarks/paris_study.py speed FOLDER       against the same likelihood in SciPy

The simulated paths and their true lives are made here, without the package.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, signal, special

import fatigue_kernels as fk

M, FIRST, FOUND, CRITICAL, LIFE, SHARE = 4.0, 1.0, 1.5, 2.5, 1e5, 0.05
VIRKLER = "paris:geometry=mt,width=152.4,load=48.28"


def u(crack):
    """∫ΔK^−m da for ΔK = √a, as a share of that to the critical size."""
    return (FIRST ** (1 - M / 2) - crack ** (1 - M / 2)) / (
        FIRST ** (1 - M / 2) - CRITICAL ** (1 - M / 2)
    )


def size(grown):
    low, high = FIRST ** (1 - M / 2), CRITICAL ** (1 - M / 2)
    return (low - grown * (low - high)) ** (1 / (1 - M / 2))


@dataclass
class Truth:
    rates: str
    cv: float
    readings: int = 12
    #: The standard deviation of a reading.
    error: float = 0.0
    #: If above 0, the share of a life over which growth stays fast or slow.
    memory: float = 0.0
    #: The gauge's step.
    step: float = 0.0
    #: Of a typical life.
    shape: float = 300.0

    def slowness(self, random, count):
        if self.rates == "gamma":
            return random.gamma(self.cv**-2, self.cv**2, count)
        return random.lognormal(0.0, np.sqrt(np.log1p(self.cv**2)), count)

    def cycles_at(self, random, count, sizes):
        """Readings at set sizes, with a pace that wanders along each path."""
        steps = np.diff(u(sizes), prepend=0.0)
        keep = np.exp(-1 / (self.memory * self.readings))
        noise = random.normal(size=(count, len(sizes))) * np.sqrt(1 - keep**2)
        noise[:, 0] /= np.sqrt(1 - keep**2)
        pace = np.exp(0.15 * signal.lfilter([1.0], [1.0, -keep], noise))
        return LIFE * self.slowness(random, (count, 1)) * np.cumsum(pace * steps, axis=1)

    def tests(self, random, tests, paths):
        """Read at set cycles, until a crack has passed the critical size."""
        count = tests * paths
        if self.memory:
            crack = np.tile(size(np.linspace(0, 1, self.readings + 1)), (count, 1))
            cycles = self.cycles_at(random, count, crack[0])
        else:
            cycles = np.tile(np.linspace(0, 1.1 * LIFE, self.readings + 1), (count, 1))
            grown = random.gamma(np.diff(cycles, prepend=0.0) * self.shape / LIFE).cumsum(axis=1)
            grown /= self.shape * self.slowness(random, (count, 1))
            running = (np.roll(grown, 1, axis=1) < 1) | (cycles == 0)
            crack = np.where(running & (grown < u(10 * CRITICAL)), size(grown), np.nan)
            crack += random.normal(0.0, self.error, crack.shape)
            crack = self.step * np.round(crack / self.step) if self.step else crack
        path = np.repeat(np.arange(count), self.readings + 1)
        columns = {"series": path // paths, "specimen": path, "cycles": cycles.ravel()}
        return pd.DataFrame({**columns, "crack": crack.ravel()}).dropna()

    def life(self, random, start):
        """The true life from this size, at the share asked for."""
        if self.memory:
            sizes = size(np.linspace(0, 1, self.readings + 1))
            cycles = self.cycles_at(random, 200_000, sizes)
            first = int(np.argmin(np.abs(sizes - start)))
            scale = (1 - u(start)) / (1 - u(sizes[first]))
            return scale * np.quantile(cycles[:, -1] - cycles[:, first], SHARE)
        margin = self.shape * (1 - u(start)) * self.slowness(random, 200_000)
        margin = np.quantile(margin, (np.arange(4000) + 0.5) / 4000)
        return optimize.brentq(
            lambda n: special.gammaincc(self.shape * n / LIFE, margin).mean() - SHARE, 1, 2 * LIFE
        )


#: The number of tests, by the paths in each.
SOUND, ROUGH = {5: 600, 10: 300, 20: 300}, {5: 100, 20: 100}
CELLS = [
    ("gamma rates, cv 0.15; from new", Truth("gamma", 0.15), SOUND, FIRST),
    ("lognormal rates, cv 0.15; from new", Truth("lognormal", 0.15), SOUND, FIRST),
    ("lognormal rates, cv 0.3", Truth("lognormal", 0.3), SOUND, FOUND),
    ("48 correlated readings", Truth("gamma", 0.07, 48, memory=0.1), ROUGH, FOUND),
    ("48 readings, error 0.005", Truth("gamma", 0.15, 48, 0.005), ROUGH, FOUND),
    ("48 readings, error 0.03", Truth("gamma", 0.15, 48, 0.03), ROUGH, FOUND),
    ("24 readings, gauge step 0.1", Truth("gamma", 0.15, 24, step=0.1), ROUGH, FOUND),
]


def coverage(*chosen):
    print("| truth | paths | holds, % | bound / truth | median m | remarked on, % |")
    print("|---|---|---|---|---|---|")
    for place, (name, truth, counts, start) in enumerate(CELLS):
        life = truth.life(np.random.default_rng(place), start)
        for paths in [count for count in counts if not chosen or str(count) in chosen]:
            data = truth.tests(np.random.default_rng([25, place, paths]), counts[paths], paths)
            fits = fk.fit_batch(data, "paris", threads=1)
            asked = {"crack": CRITICAL, "given": {"crack": start}, "resamples": 199, "threads": 1}
            bound, table = fits.life(None, SHARE, 0.95, **asked)["lower"], fits.table()
            remarked = table["remarks"].str.contains("reading-error|correlated-readings")
            print(
                f"| {name} | {paths} | {100 * (bound <= life).mean():.1f} | "
                f"{bound.median() / life:.2f} | {table['m'].median():.2f} | "
                f"{100 * remarked.mean():.0f} |",
                flush=True,
            )


def published(folder):
    alloy, virkler = (pd.read_csv(Path(folder) / f"{n}_cracks.csv") for n in ("alloy_a", "virkler"))
    return ("Alloy-A", alloy, "paris"), ("Virkler", virkler, VIRKLER)


def left_out(folder):
    """Only a path that reached the critical size can be seen to fall short."""
    print("| data | found at | paths | short, age unknown | short, age known | 5 % life / life |")
    print("|---|---|---|---|---|---|")
    asked = (1.6, (1.0, 1.1, 1.2)), (49.8, (12.0, 20.0, 30.0, 40.0))
    for (name, data, model), (critical, sizes) in zip(published(folder), asked, strict=True):
        rows = []
        for specimen, path in data.groupby("specimen"):
            fit = fk.fit(data[data["specimen"] != specimen], model)
            end = np.interp(critical, path["crack"], path["cycles"])
            for found in sizes:
                age, crack = path.loc[path["crack"] >= found, ["cycles", "crack"]].iloc[0]
                states = {"crack": crack}, {"crack": crack, "age": age}
                lives = [
                    fit.predict(crack=critical, probability=SHARE, given=state)["remaining_life"][0]
                    for state in states
                ]
                rows.append((found, path["crack"].max() >= critical, *np.divide(lives, end - age)))
        table = pd.DataFrame(rows, columns=["found", "failed", "unknown", "known"])
        for found, own in table.groupby("found"):
            ratios = own.loc[own["failed"], ["unknown", "known"]]
            short, typical = (ratios > 1).sum(), ratios.median()
            print(
                f"| {name} | {found:g} | {len(own)} | {short['unknown']} | {short['known']} | "
                f"{typical['unknown']:.2f}, {typical['known']:.2f} |"
            )


def scipy_fit(data, model):
    """Vectorised, with three nodes a step laid out once, from the line through the secant rates."""

    def log_k(a):
        if model == "paris":
            return np.log(a) / 2
        return np.log(48.28 * np.sqrt(np.pi * a / np.cos(np.pi * a / 152.4)))

    path, cycles, crack = (data[name].to_numpy() for name in ("specimen", "cycles", "crack"))
    step = np.diff(path) == 0
    span, rise, end = np.diff(cycles)[step], np.diff(crack)[step], crack[1:][step]
    path = np.unique(path[1:][step], return_inverse=True)[1]
    points, weights = special.roots_sh_legendre(3)
    centre = log_k(end).mean()
    nodes, final = log_k(end[:, None] - rise[:, None] * points) - centre, log_k(end) - centre

    def minus_loglik(x):
        m, (pace, c, cv) = x[0], np.exp(x[1:])
        grown, shape, k = rise * (np.exp(-m * nodes) @ weights), c * span, cv**-2
        total, whole, rate = np.bincount(path, grown), np.bincount(path, shape), k * pace / c
        steps = (shape - 1) * np.log(grown) - special.gammaln(shape) - m * final
        paths = special.gammaln(k + whole) - special.gammaln(k) + k * np.log(rate)
        return -steps.sum() - (paths - (k + whole) * np.log(rate + total)).sum()

    m, level = np.polyfit(final, np.log(rise / span), 1)
    start = [m, level, np.log(10 / span.mean()), np.log(0.1)]
    return -optimize.minimize(minus_loglik, start, method="BFGS").fun


def seconds(work, *arguments, **keywords):
    times = []
    for _ in range(5):
        start = time.process_time()
        work(*arguments, **keywords)
        times.append(time.process_time() - start)
    return min(times)


def speed(folder):
    print("| data | SciPy, ms | one fit, ms | times faster | in a batch of 20 | loglik gained |")
    print("|---|---|---|---|---|---|")
    for name, data, model in published(folder):
        many = pd.concat([data.assign(series=i) for i in range(20)])
        peer, own = seconds(scipy_fit, data, model), seconds(fk.fit, data, model)
        each = seconds(fk.fit_batch, many, model, threads=1) / 20
        gain = fk.fit(data, model).loglik - scipy_fit(data, model)
        print(
            f"| {name} | {1e3 * peer:.0f} | {1e3 * own:.1f} | {peer / own:.0f} | "
            f"{peer / each:.0f} | {gain:.4f} |"
        )
    random, times = np.random.default_rng(0), []
    for tests, readings in (200, 50), (2000, 50), (200, 500):
        data = Truth("gamma", 0.15, readings, shape=25.0 * readings).tests(random, tests, 10)
        times.append(seconds(fk.fit_batch, data, "paris", threads=1))
    print(f"\nTen times the series: {times[1] / times[0]:.1f} times as long.")
    print(f"Ten times the readings: {times[2] / times[0]:.1f} times as long.")


if __name__ == "__main__":
    {"coverage": coverage, "left-out": left_out, "speed": speed}[sys.argv[1]](*sys.argv[2:])
