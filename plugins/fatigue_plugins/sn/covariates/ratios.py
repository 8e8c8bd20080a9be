"""What the models of several stress ratios share."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.regression import DEPENDENT
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Dataset,
    Estimates,
    Flags,
    Floats,
    InputError,
    Ints,
    Model,
    Query,
    Remark,
    Status,
)
from fatigue_plugins.sn.covariates.linear import regress
from fatigue_plugins.sn.location_scale import LocationScale

NO_TENSION = Remark(
    "no-tension",
    "a stress ratio of 1 or more means no cycle or no tension, and this model needs R < 1",
    "leave those specimens out",
)


class RatioModel(LocationScale):
    """Life depends on the equivalent stress Smax·(1 − R)^exponent alone."""

    further_columns = ("ratio",)
    #: The parameter that is the exponent.
    exponent = ""

    def for_data(self, dataset: Dataset) -> Model:
        settled = super().for_data(dataset)
        if settled.stress_is is None:
            raise InputError(
                f"{self.name} must know what the stress is: "
                "give `stress_is=` as maximum, amplitude or range"
            )
        return settled

    def log_equivalent(self, exponent: Floats, log_stress: Floats, ratio: Floats) -> Floats:
        # The range is Smax·(1 − R), and twice the amplitude.
        power = exponent if self.stress_is == "maximum" else exponent - 1
        doubled = np.log(2.0) if self.stress_is == "amplitude" else 0.0
        found: Floats = log_stress + doubled + power * np.log1p(-ratio)
        return found

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if self.given.get("ratio", 0.0) >= 1:
            raise InputError(f"{self.name} needs a stress ratio below 1")
        return super().predict(batch, estimates, query)

    def fit_line(self, batch: Batch, held: Floats, pin: Floats | None = None) -> Estimates:
        """Walker's (β0, β1, γ, σ): a regression on ln Smax (by β1) and ln(1 − R) (by β1·γ)."""
        free, known = np.isnan(held[:, 2]), np.nan_to_num(held[:, 2])
        linear = held.copy()
        linear[~free, 2] = 0.0

        def terms(gamma: Floats, log_stress: Floats, ratio: Floats) -> list[Floats]:
            return [self.log_equivalent(gamma, log_stress, ratio), np.log1p(-ratio)]

        ratio, given = self.row_columns(batch)["ratio"], np.array(self.given.get("ratio", np.nan))
        of_specimens = terms(np.repeat(known, batch.sizes), batch.log_stress, ratio)
        at_pin = () if pin is None else terms(known, pin[:, 0], given)
        found, code = regress(batch, self.law, of_specimens, linear, pin, at_pin)
        if code.any() or ratio.max() >= 1:
            self._explain(batch, ratio, free, found, code)
        slope, gamma = found.params[:, 1], found.params[:, 2] / found.params[:, 1]
        flat = found.usable & free & (slope == 0)
        found.mark(
            flat,
            Status.UNFIT,
            Remark("undetermined", f"with a slope of 0, {self.exponent} has no meaning"),
        )
        by_slope, by_product = np.where(free, [-gamma / slope, 1 / slope], 0.0)[:, :, None]
        for covariance in (found.covariance, found.covariance.swapaxes(1, 2)):
            covariance[:, 2] = by_slope * covariance[:, 1] + by_product * covariance[:, 2]
        found.params[:, 2] = np.where(free, gamma, known)
        return found

    def _explain(
        self, batch: Batch, ratio: Floats, free: Flags, found: Estimates, code: Ints
    ) -> None:
        found.mark(batch.total(ratio >= 1) > 0, Status.UNFIT, NO_TENSION)
        failed, remedy = np.where(batch.runout, np.nan, ratio), f"{self.name}:{self.exponent}=0.5"
        lowest, highest = (end.reduceat(failed, batch.offsets[:-1]) for end in (np.fmin, np.fmax))
        found.mark(
            found.usable & free & np.isclose(lowest, highest),
            Status.UNFIT,
            Remark(
                "one-ratio",
                "all failures have one stress ratio, which cannot show the effect of mean stress",
                f"hold {self.exponent}, as in {remedy}, or use a model of one ratio",
            ),
        )
        tangled = Remark(
            "collinear",
            "among the failures the stress follows from the stress ratio, so their effects "
            "cannot be told apart",
            f"test one ratio at a second level, or use {remedy}",
        )
        code = np.where(code == DEPENDENT + 1, codes.FAILURES_ON_ONE_LEVEL, code) * found.usable
        found.mark_codes(code, {DEPENDENT + 2: (Status.UNFIT, tangled)})

    def remark_on_exponent(self, found: Estimates) -> None:
        if self.exponent not in self.held:
            value = found.params[:, self.names.index(self.exponent)]
            found.mark(
                found.usable & ((value < 0) | (value > 1)),
                Status.OK,
                Remark(
                    "unusual-exponent",
                    f"{self.exponent} lies outside its usual range of 0 to 1; is the stress "
                    f"really the {self.stress_is}?",
                ),
            )
