"""The blend's last level, on which its guarantee rests.

It is not active until the fallback's forecast has trailed the "expert" one by more than the widest
round. From then on the user's rule weighs the two.
"""

from typing import Any

import numpy as np

from skhedge._aggregation.round.modes import LOSS_PRECISION
from skhedge._aggregation.round.scale import MOST, STRETCH
from skhedge._kernels.fields import PerMember, Scratch
from skhedge._kernels.numerics import CLEARLY, bounded, difference, greater
from skhedge._kernels.state import State
from skhedge.rules._state import RuleState

# Rounds in which it is slower to start, since the leader is just the latest lucky member.
_EARLY = 44.0
_PRIOR = (0.9, 0.1)


class Safeguard(State):
    """Its two members are the unguarded forecast and the "expert" one."""

    rule: RuleState
    active: bool
    rounds_inactive: float
    trailing: float  # the unguarded forecast's summed excess loss until it became active
    forgiven: float  # the same, of the times before it last stood down
    storm: float  # the highest error scale since it became active
    untried: Scratch[float]  # the width of a round that other steps ahead have had, and this not
    losses: Scratch[PerMember]

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        self.rule.restore(rule_options)
        self.rule.start(decay, STRETCH, LOSS_PRECISION)
        self.rule.common.set_prior(np.array(_PRIOR))

    def expert_share(self) -> float:
        return self.rule.choose_weights(self.rule.common.prior)[1] if self.active else 0.0

    def learn(self, unguarded: float, expert: float, scale: float) -> None:
        self.losses[0] = unguarded
        self.losses[1] = expert
        if not self.active:
            self.monitor(bounded(difference(unguarded, expert)), scale)
            # The rule starts with the whole deficit, or a few calm rounds would make it forget.
            self.losses[0] = self.trailing
            self.losses[1] = 0.0
            scale = 1.0
            self.expert_share()  # the round began before it became active
        if self.active:
            self.rule.take_losses(self.rule.common.prior, self.losses, scale)

    def monitor(self, excess: float, scale: float) -> None:
        common = self.rule.common
        is_first = common.widest == 0
        width = common.clip_width(abs(excess), scale)[0]
        if is_first:  # nothing could scale it down, so a mistyped value would count for good
            common.trimmed += width
        else:
            self.trailing = self.trailing * common.decay + (width if excess > 0 else -width)
        self.rounds_inactive += 1
        youth = greater(_EARLY / self.rounds_inactive, 1.0)
        widest = greater(common.widest, self.untried)
        self.active = self.trailing > CLEARLY * youth * youth * widest

    def review(self, error_scale: float) -> None:
        """Stand down after a storm whose deficit calm rounds would take too long to pay off."""
        self.storm = greater(self.storm, error_scale) if self.active else 0.0
        if self.storm > MOST * MOST * error_scale:
            self.forgiven += greater(self.trailing, 0.0)
            self.trailing = 0.0
            self.active = False

    def bound(self) -> float:
        """On its excess loss over the "expert" forecast, with what scaling took off added back."""
        own = self.rule.regret_and_bound()[1] if self.rule.common.rounds > 0 else 0.0
        return own + self.forgiven + greater(self.trailing, 0.0) + self.rule.common.trimmed
