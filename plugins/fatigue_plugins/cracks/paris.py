"""Crack growth by size: Paris' law inside a gamma process."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType

import numpy as np

from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Dataset,
    Estimates,
    Floats,
    InputError,
    Model,
    Option,
    Parameter,
    Query,
    Remark,
    Values,
)
from fatigue_plugins.cracks.bounds import add_bounds, bound_series
from fatigue_plugins.cracks.by_size import SizedPart, repeat_by_size
from fatigue_plugins.cracks.checks import remark_on_fast_part
from fatigue_plugins.cracks.gamma_process import RESOLUTION, GammaProcess, growth_likelihood
from fatigue_plugins.cracks.geometry import DIMENSIONS, GEOMETRIES
from fatigue_plugins.cracks.paris_answers import Tested, explain, refuse_outside
from fatigue_plugins.cracks.paris_fit import fit_readings, fit_sizes, usable_readings
from fatigue_plugins.cracks.quantities import STATE, estimate
from fatigue_plugins.cracks.thinning import thinned

# A crack may run away, so its size has no moments.
_LACKING = "mean_crack", "mode_crack", "skewness"
# Dimensions that differ by no more than this share are those of one kind of specimen.
_ALIKE = 0.02
# Bounds allow for any beta_cv that this confidence leaves open, and so lose at most the rest.
_SURE = 0.99


class Paris(Model):
    name = "paris"
    title = "Paris' law"
    summary = "Crack growth by size: da/dN = C·ΔK^m, with scatter within and between specimens"
    formula = "∫ΔK^−m da over N cycles ~ Gamma(shape c·N, rate β); β ~ Gamma(mean c/C, cv beta_cv)"
    source = "Paris and Erdogan (1963), in the gamma process of Park and Kim (2014)"
    data = "cracks"
    options: Sequence[Option] = (
        Option(
            "geometry",
            "none",
            tuple(GEOMETRIES),
            "middle tension, compact tension, or none, for which ΔK is √size",
        ),
        Option("width", None, about="W, in the unit of the crack; or the name of its column"),
        Option("thickness", None, about="B, for ct; or the name of its column"),
        Option("load", None, about="range of stress for mt, of force for ct; or its column"),
        RESOLUTION,
    )
    quantities = ("remaining_life", "reliability", "density", "mean_life", "mode_life")

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        given = dict(settings or {})
        self._settings = dict(given)
        self._geometry = geometry = GEOMETRIES.get(given.get("geometry", ""), GEOMETRIES["none"])
        #: The dimensions that come from a column, with its name.
        self._columns = {
            name: given.pop(name, name)
            for name in geometry.needs
            if not _is_number(given.get(name))
        }
        self.further_columns = tuple(dict.fromkeys(self._columns.values()))
        self.options = [option for option in self.options if option.name not in self._columns]
        self.phrases = {
            f"{name}={text}": f"{name} {text}"
            for name, text in self._settings.items()
            if name in DIMENSIONS
        }
        self.phrases |= {"geometry=mt": "M(T) specimen", "geometry=ct": "C(T) specimen"}
        self.conditions = (*STATE, *geometry.needs)
        self.parameters = (
            Parameter("m", "exponent of ΔK"),
            Parameter("C", f"size per cycle at a ΔK of 1; ΔK is in {geometry.unit}", lower=0.0),
            Parameter("c", "shape per cycle: the larger, the steadier a path", lower=0.0),
            Parameter(
                "beta_cv", "coefficient of variation of 1/C between specimens", lower=0, closed=True
            ),
        )
        for name in DIMENSIONS if given.get("geometry", "none") in GEOMETRIES else ():
            if name in given and name not in geometry.needs:
                takers = (key for key, other in GEOMETRIES.items() if name in other.needs)
                raise InputError(f"{self.name}: {name} needs geometry={' or '.join(takers)}")
        super().__init__(given)
        for name in DIMENSIONS:
            if (value := self.option.get(name)) is not None and value <= 0:
                raise InputError(f"{self.name}: {name} must be positive, not {value:g}")
        self.likelihood = growth_likelihood(self)

    @property
    def intervals(self) -> Sequence[str]:
        return "calibrated", "wald", "bootstrap"

    def for_data(self, dataset: Dataset) -> Model:
        """Its columns are no covariates: a prediction needs their values only where they vary."""
        settled = super().for_data(dataset)
        if isinstance(settled, Paris) and settled.covariates:  # then it is a copy
            read = {covariate.key: covariate.column for covariate in settled.covariates}
            columns = {name: read.get(column, column) for name, column in self._columns.items()}
            vars(settled).update(_columns=columns, covariates=())
        return settled

    def _dimensions(self, batch: Batch) -> dict[str, Floats]:
        further = batch.further
        return {
            name: further[self._columns[name]]
            if name in self._columns
            else np.array(self.option[name])
            for name in self._geometry.needs
        }

    def _sized(self, batch: Batch) -> Batch:
        """With the columns ``width`` and ``log_factor``."""
        if "log_factor" in batch.columns:
            return batch
        width, log_factor = (
            np.full(len(batch.cycles), scale)
            for scale in self._geometry.scales(self._dimensions(batch))
        )
        return Batch(batch.offsets, {**batch.columns, "width": width, "log_factor": log_factor})

    def fit(self, batch: Batch, held: Floats, start: Floats) -> Estimates:
        sized = self._sized(batch)
        found = fit_readings(self._geometry, sized, held, start, self.option["resolution"])
        for name, column in self._columns.items():
            values = batch.further[column]
            low, high = (
                end.reduceat(values, batch.offsets[:-1]) for end in (np.minimum, np.maximum)
            )
            found.extras[f"_{name}"] = np.where(
                high <= low * (1 + _ALIKE), (low + high) / 2, np.nan
            )
        return found

    def _new(self, p: Values, given: Mapping[str, float] = MappingProxyType({})) -> SizedPart:
        """A new part like the specimens, but for the dimensions that are given."""
        dimensions = {}
        for name in self._geometry.needs:
            own = given.get(name, self.option.get(name))
            dimensions[name] = vars(p).get(f"_{name}", np.nan) if own is None else own
        scales = self._geometry.scales({name: np.asarray(v) for name, v in dimensions.items()})
        return SizedPart.of(self._geometry, scales, p)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        given = query.given
        for name in given.keys() & DIMENSIONS:
            if not 0 < given[name] < math.inf:
                raise InputError(f"the given {name} must be positive, not {given[name]:g}")
        query = replace(query, given={name: given[name] for name in STATE if name in given})
        if query.quantity == "parameter":
            answers, delay = Answers.empty(len(batch), len(query)), np.ones((len(batch), 1))
            answers.estimate[:] = estimates.params[:, list(map(self.names.index, query.parameters))]
        else:
            answers, delay = self._estimate(batch, self.values(batch, estimates), query, given)
        if query.confidence:
            noted = replace(estimates, extras={**estimates.extras, "_delay": delay[:, 0]})
            add_bounds(partial(self._bound, query, given), batch, noted, answers)
        return answers

    def _estimate(
        self, batch: Batch, p: Values, query: Query, given: Mapping[str, float]
    ) -> tuple[Answers, Floats]:
        """The answers, and the ``delay`` of each series' part."""
        has_data = "initial_crack" in vars(p)
        tested = Tested(self._geometry, self._sized(batch), p) if has_data else None
        p = (_in_service(p, self.names) if has_data and query.given else p)[:, None]
        new = replace(self._new(p, given), delay=np.ones_like(p.c))
        if tested and "age" in given and "crack" in given:
            past = np.array(given.get("initial_crack", new.crack)), np.array(given["crack"])
            new = replace(new, delay=tested.delay(*map(new.log_intensity, past)))
        answers, part = estimate(p, new, query, _LACKING), new.inspected(query.given)
        for name in self._columns.keys() - given.keys():
            unknown = np.isnan(vars(p).get(f"_{name}", p.c * np.nan))[:, 0]
            answers.message[unknown] = ""
            said = f"the tests have no one {name}, so that of the part is needed"
            answers.refuse(unknown, Remark("senseless-question", said, "name it with `given=`"))
        refuse_outside(part, query, answers)
        explain(part, tested, query, given, answers)
        remark_on_fast_part(batch, query.given, answers)
        return answers, np.asarray(new.delay)

    def _bound(
        self,
        query: Query,
        given: Mapping[str, float],
        batch: Batch,
        estimates: Estimates,
        answers: Answers,
    ) -> None:
        """From the fit to readings that are far enough apart to count as independent."""
        p = self.values(batch, estimates)
        readings = usable_readings(self._sized(batch), self.option["resolution"]).batch
        readings = thinned(readings, int(p["_stride"][0]))
        long = np.column_stack([p[f"_long_{name}"] for name in self.names])
        alone = {"beta_cv": "0"} if p["_alone"][0] else {}
        model = _Resampled({**self._settings, **alone})
        held = np.array([[model.held.get(name, np.nan) for name in self.names]])
        fit = fit_sizes(self._geometry, readings, np.nan_to_num(p.resolution), held, long)
        fit.extras = estimates.extras
        known = {name: p[f"_{name}"][0] for name in self._columns}

        def new(values: Values) -> SizedPart:
            return replace(self._new(values, {**known, **given}), delay=p["_delay"])

        bound_series(model, new, query, readings, fit, answers, _SURE)

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        """The critical crack size stands in place of the stress, as it does in ``quantile``."""
        from scipy.special import ndtr

        return np.asarray(ndtr(self._new(p).score(stress, cycles)))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        from scipy.special import ndtri

        part = self._new(p)
        return part.age + part.remaining(stress, ndtri(probability))

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        p = self.values(batch, estimates)
        return repeat_by_size(self._geometry, self._sized(batch), p, random, count)

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        alone = np.nan_to_num(estimates.extras.get("_alone", 0.0))
        return super().count_parameters(batch, estimates) - alone

    def contains(self, other: Model) -> str | None:
        if isinstance(other, GammaProcess):  # which is this law with m = 0
            same = other.held == {"b": 1.0} and "beta_cv" in other.names
            return "interior" if same and not self.held else None
        return super().contains(other)


class _Resampled(Paris):
    """Simulated readings need no checks, and no thinning."""

    def fit(self, batch: Batch, held: Floats, start: Floats) -> Estimates:
        return fit_sizes(self._geometry, batch, np.zeros(len(batch)), held, start)


def _in_service(p: Values, names: Sequence[str]) -> Values:
    """Where growth stays fast or slow for a while, close readings understate what a part may yet
    do, and overstate what its past tells. The fit to longer steps then serves.
    """
    persists = p["_long_c"] < p.c
    chosen = {name: np.where(persists, p[f"_long_{name}"], p[name]) for name in names}
    return Values({**vars(p), **chosen})


def _is_number(text: str | None) -> bool:
    try:
        float(text or "")
    except ValueError:
        return False
    return True
