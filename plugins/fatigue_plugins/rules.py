"""Design rules, after public accounts of the standards. No conformance to any is claimed."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.plugin import Batch, Flags, Floats, Lines, Rule


class En1990(Rule):
    name = "en1990"
    summary = "The 95 % prediction bound on the life of one more specimen"
    source = "After public accounts of EN 1990, Annex D"

    def factor(self, lines: Lines) -> Floats:
        from scipy.special import stdtrit

        spare, series = np.unique(lines.spare, return_inverse=True)
        return np.asarray(stdtrit(spare, 0.95)[series] * np.sqrt(1 + lines.leverage))


class Iiw(Rule):
    name = "iiw"
    summary = "The mean less 1.645·(1 + 1/√n) standard deviations"
    source = "After public accounts of the IIW recommendations, in their short form"
    usual_slope = 3.0

    def factor(self, lines: Lines) -> Floats:
        return np.asarray(1.645 * (1 + 1 / np.sqrt(lines.n)))


class MeanLessTwo(Rule):
    name = "mean-2sd"
    summary = "The mean less two standard deviations"

    def factor(self, lines: Lines) -> float:
        return 2.0


class Din50100(Rule):
    name = "din50100"
    summary = "The pearl string: a free line above the runouts, with its scatter corrected"
    source = "After public accounts of DIN 50100"
    holds_slope = False

    def specimens(self, batch: Batch) -> Flags:
        highest = np.maximum.reduceat(np.where(batch.runout, batch.stress, 0), batch.offsets[:-1])
        return np.asarray(batch.stress > np.repeat(highest, batch.sizes))

    def scatter(self, lines: Lines) -> Floats:
        return lines.scatter * (lines.n - 1.74) / (lines.n - 2)

    def factor(self, lines: Lines) -> float:
        return lines.z


class Calibrated(Rule):
    name = "calibrated"
    summary = "The confidence bound of a fitted model, which uses the runouts"
    confidence = 0.75
