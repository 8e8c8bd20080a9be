"""How the cost of each batch kernel changes with threads, series and specimens."""

import functools

import pytest
from workloads import best_time, database, duration, measure, target, times

import fatigue_kernels as fk

# Each model's kind of data, and enough series for a few tenths of a second.
KERNELS = {
    "astm": ("s-n", 200_000),
    "astm:distribution=weibull": ("s-n", 100_000),
    "nelson": ("s-n", 50_000),
    "pascual-meeker": ("s-n", 10_000),
    "random-fatigue-limit": ("s-n", 1000),
    "knee": ("s-n", 10_000),
    "shen-linear": ("s-n", 200_000),
    "shen-bilinear": ("s-n", 3000),
    "inverse-gaussian": ("s-n", 50_000),
    "castillo-hadi": ("complete", 1000),
    "psn": ("s-n", 50_000),
    "weibull": ("one-level", 200_000),
    "staircase": ("pass-fail", 100_000),
    "gamma-process": ("cracks", 20_000),
    "paris": ("cracks", 1000),
    "flexible": ("s-n", 80),
    "astm:distribution=lognormal": ("inspections", 8000),
}


def fitting(model, series, size=30):
    data = database(series, size, KERNELS[model][0])
    return lambda threads=None: fk.fit_batch(data, model, threads=threads).table()


@pytest.mark.parametrize("model", KERNELS)
def test_threads(benchmark, record, model):
    series = KERNELS[model][1]
    work = fitting(model, series)
    assert not (work().status == "failed").any()
    together = measure(benchmark, work, 7)
    alone = best_time(functools.partial(work, 1), 7)
    gain = alone / together
    record(
        "threads", f"`{model}`", duration(alone / series), f"{gain:.2f} ×", target(1.7, gain >= 1.7)
    )


@pytest.mark.parametrize("model", ["astm", "nelson", "random-fatigue-limit", *list(KERNELS)[-3:]])
def test_growth(benchmark, record, model):
    series = KERNELS[model][1] // 4
    base = measure(benchmark, fitting(model, series), 5)
    more, longer = (
        best_time(fitting(model, *shape), 3) for shape in ((10 * series,), (series, 300))
    )
    name = "`astm`, with inspections" if KERNELS[model][0] == "inspections" else f"`{model}`"
    record("growth", name, times(more / base), times(longer / base))


def test_growth_of_groups(benchmark, record):
    def comparing(groups, size=12):
        data = database(groups, size).rename(columns={"series": "batch"})
        return lambda: fk.compare(data, group="batch", by=[])

    base = measure(benchmark, comparing(5), 3)
    more, longer = (best_time(comparing(*shape), 2) for shape in ((50,), (5, 120)))
    record(
        "growth",
        "`compare --group`, with groups as series",
        times(more / base),
        times(longer / base),
    )
