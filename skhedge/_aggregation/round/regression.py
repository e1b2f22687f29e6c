"""Online ridge regression by Newton steps, for any loss that gives a slope and a curvature."""

from typing import Annotated

from skhedge._aggregation.round.stacking import add_products
from skhedge._kernels.fields import PerMember, Size
from skhedge._kernels.state import State
from skhedge._typing import Floats

FEATURES = 12


class Regression(State):
    """Its members are the features. For a round: `add` each observation, and then `solve`."""

    coefficients: PerMember
    curvature: Annotated[PerMember, Size(FEATURES * FEATURES)]
    moments: PerMember  # the curvature times the best coefficients

    def predict(self, features: Floats) -> float:
        total = 0.0
        for i in range(self.size):
            total += self.coefficients[i] * features[i]
        return total

    def add(self, features: Floats, curvature: float, descent: float, kept: float) -> None:
        """Take in a loss, as a quadratic in the prediction. `kept` multiplies the past."""
        pull = curvature * self.predict(features) + descent
        add_products(self.curvature, kept, features, curvature, self.size)
        for i in range(self.size):
            self.moments[i] = kept * self.moments[i] + pull * features[i]

    def solve(self, ridge: float) -> None:
        """One Gauss-Seidel sweep. Once a round keeps up well."""
        for i in range(self.size):
            row = i * self.size
            rest = self.moments[i] - ridge * self.coefficients[i]
            for j in range(self.size):
                rest -= self.curvature[row + j] * self.coefficients[j]
            self.coefficients[i] += rest / (self.curvature[row + i] + ridge)

    def forget(self, feature: int) -> None:
        """The other coefficients stay where they are."""
        for i in range(self.size):
            cell = i * self.size + feature
            self.moments[i] -= self.curvature[cell] * self.coefficients[feature]
            self.curvature[cell] = self.curvature[feature * self.size + i] = 0.0
        self.coefficients[feature] = self.moments[feature] = 0.0
