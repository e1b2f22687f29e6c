"""A helper of the blend: a rule on gradients, which seeks the best fixed blend."""

from skhedge._aggregation._blending._helper import STRETCH, Helper, HelperRow
from skhedge._aggregation._round._modes import LOSS_PRECISION
from skhedge._aggregation._round._row import Point
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember, Scratch
from skhedge.rules._adahedge import AdaHedgeState
from skhedge.rules._mlpoly import MLPolyState
from skhedge.rules._state import RuleState


class OnGradients(Helper):
    rule: RuleState
    point: Scratch[Point]
    tangent: Scratch[PerMember]

    def configure(self, decay: float) -> None:
        self.rule.start(decay, STRETCH, LOSS_PRECISION)

    def join(self, shares: Floats) -> None:
        self.rule.common.set_prior(shares)

    def weigh(self, row: HelperRow) -> None:
        weights = self.rule.choose_weights(row.present)
        for k in range(self.size):
            self.weights[k] = weights[k]
        row.mix(weights, self.point.forecast)

    def learn(self, row: HelperRow) -> None:
        row.judge(self.point)
        self.point.linearise(row.forecasts, self.size, self.tangent)
        self.rule.take_losses(row.present, self.tangent, row.scale)


class PolyOnGradients(OnGradients):
    rule: MLPolyState


class AdaOnGradients(OnGradients):
    rule: AdaHedgeState
