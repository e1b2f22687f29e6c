"""`correct=True` for probabilities: it follows runs of one class, and a drift in their shares."""

import math
from typing import Annotated

from skhedge._aggregation.round.correction import NoCorrection
from skhedge._aggregation.round.row import Row
from skhedge._kernels.fields import (
    Issued,
    Option,
    PerEntry,
    PerEntryAndMember,
    PerMember,
    Scratch,
    Size,
)
from skhedge._kernels.numerics import greater, lesser
from skhedge._typing import Floats

_DECAYS = (0.0, 0.7, 0.99)  # of the mean residuals; the first is the latest residual alone
_MEANS = len(_DECAYS)
_MEMORY, _RIDGE = 0.999, 3.0  # of the curvature
_MOST_FACTOR = 20.0


class ClassCorrection(NoCorrection):
    """Adds learned multiples of each class's mean residuals to its log probability.

    All classes share the factors, which online Newton steps fit to the log loss.
    """

    decay: Option[float]
    means: Annotated[PerEntryAndMember, Size(_MEANS)]
    factors: Annotated[PerMember, Size(_MEANS)]
    curvature: Annotated[PerMember, Size(_MEANS * _MEANS)]
    moments: Annotated[PerMember, Size(_MEANS)]  # the curvature times the best factors
    issued_means: Issued[Annotated[PerEntryAndMember, Size(_MEANS)]]
    uncorrected: Issued[PerEntry]
    shifted: Scratch[PerEntry]
    expected: Scratch[Annotated[PerMember, Size(_MEANS)]]

    def configure(self, decay: float) -> None:
        self.decay = min(decay, _MEMORY)

    def apply(self, forecast: Floats, corrected: Floats) -> None:
        for c in range(self.entries):
            self.uncorrected[c] = forecast[c]
            for i in range(_MEANS):
                self.issued_means[c][i] = self.means[c][i]
        self.shift(corrected)

    def shift(self, corrected: Floats) -> None:
        total = 0.0
        for c in range(self.entries):
            exponent = 0.0
            for i in range(_MEANS):
                exponent += self.factors[i] * self.issued_means[c][i]
            corrected[c] = self.uncorrected[c] * math.exp(exponent)
            total += corrected[c]
        for c in range(self.entries if total > 0 else 0):
            corrected[c] /= total

    def learn(self, row: Row) -> None:
        """It learns from the means as issued, so a late label gets no credit for a run."""
        if self.rests:
            return
        self.shift(self.shifted)
        self.measure(row.target, row.relative_weight)
        ridge = _RIDGE * (1 + row.lag)  # rows that are issued together err together
        for turn in range(5 * _MEANS):  # Gauss-Seidel
            i = turn % _MEANS
            rest = self.moments[i] - ridge * self.factors[i]
            for j in range(_MEANS):
                rest -= self.curvature[i * _MEANS + j] * self.factors[j]
            factor = self.factors[i] + rest / (self.curvature[i * _MEANS + i] + ridge)
            self.factors[i] = greater(-_MOST_FACTOR, lesser(factor, _MOST_FACTOR))
        for i in range(_MEANS):
            for c in range(self.entries):
                residual = row.target[c] - self.uncorrected[c]
                self.means[c][i] += (1 - _DECAYS[i]) * (residual - self.means[c][i])

    def measure(self, target: Floats, weight: float) -> None:
        """Add the loss, as a quadratic in the factors, to `curvature` and `moments`."""
        means = self.issued_means
        shifted = self.shifted
        for i in range(_MEANS):
            self.expected[i] = 0.0
            self.moments[i] = self.moments[i] * self.decay
            for c in range(self.entries):
                self.expected[i] += shifted[c] * means[c][i]
                self.moments[i] -= weight * (shifted[c] - target[c]) * means[c][i]
        for i in range(_MEANS):
            for j in range(_MEANS):
                covariance = -self.expected[i] * self.expected[j]
                for c in range(self.entries):
                    covariance += shifted[c] * means[c][i] * means[c][j]
                cell = i * _MEANS + j
                self.curvature[cell] = self.curvature[cell] * self.decay + weight * covariance
                self.moments[i] += weight * covariance * self.factors[j]
