"""The blend's last level, on which its guarantee rests.

It sleeps until the bold forecast has trailed the "expert" one by ten of the widest rounds, since
early on that one is just the latest lucky member. From then on the user's rule weighs the two.
"""

from typing import Any

import numpy as np

from skhedge._aggregation._blending._helper import STRETCH
from skhedge._aggregation._round._modes import LOSS_PRECISION
from skhedge._kernels._fields import PerMember, Scratch
from skhedge._kernels._instructions import greater
from skhedge._kernels._numerics import CLEARLY, bounded, difference
from skhedge._kernels._state import State
from skhedge.rules._state import RuleState

_PATIENCE = 10.0
_PRIOR = (0.9, 0.1)


class Guard(State):
    """Its two members are the bold forecast and the "expert" one."""

    rule: RuleState
    awake: bool
    trailing: float  # the bold forecast's summed excess loss while asleep
    losses: Scratch[PerMember]

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        self.rule.restore(rule_options)
        self.rule.start(decay, STRETCH, LOSS_PRECISION)
        self.rule.common.set_prior(np.array(_PRIOR))

    def expert_share(self) -> float:
        share: float = self.rule.choose_weights(self.rule.common.prior)[1]
        return share if self.awake else 0.0

    def learn(self, bold: float, expert: float, scale: float) -> None:
        common = self.rule.common
        if not self.awake:
            excess = bounded(difference(bold, expert))
            width = common.tame(abs(excess), scale)[0]
            self.trailing = self.trailing * common.decay + (width if excess > 0 else -width)
            self.awake = self.trailing > CLEARLY * _PATIENCE * common.widest
        if self.awake:
            self.losses[0], self.losses[1] = bold, expert
            self.rule.take_losses(common.prior, self.losses, scale)

    def bound(self) -> float:
        """On its excess loss over the "expert" forecast, with what scaling took off added back."""
        own = self.rule.standing()[1] if self.awake else 0.0
        return own + greater(self.trailing, 0.0) + self.rule.common.trimmed
