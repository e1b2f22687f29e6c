"""Adding and removing members. What was learned about the rest is kept.

A newcomer is on probation: it is scored, but has no weight, so a model that has yet to learn does
no harm. That ends once a CUSUM test finds it of use: its sum of (L_mix - L) / (|L_mix| + |L|),
which restarts at zero, reaches a threshold.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skhedge._aggregation.blend.passive_aggressive import PassiveAggressive
from skhedge._aggregation.round.modes import Mode
from skhedge._kernels.numerics import HEAVY, TINY
from skhedge._typing import Floats
from skhedge.losses._loss import Loss
from skhedge.rules._state import RuleState

_THRESHOLD = 3.0
# L is the loss of the mixture moved this far toward the newcomer. Where members are blended, one
# who is worse than the mixture may still improve it.
_SHARES = (1.0, 0.25)
_SUMMARY = ("loss_sums", "weight_sums", "scored", "sat_out")
_ROOT_OF_MEMORY = 3.0  # after a fade, a rule is as easily moved as after nine rounds


class Probation(NamedTuple):
    evidence: tuple[float, ...] = (0.0,) * len(_SHARES)
    distance: float = 0.0  # summed, between its loss and the mixture's
    rounds: int = 0

    @property
    def passed(self) -> bool:
        return max(self.evidence) >= _THRESHOLD

    def after(self, mixtures: Floats, candidates: Floats) -> tuple["Probation", int]:
        """Take in rounds until it has passed, and say how many. NaN marks one that it missed."""
        evidence = list(self.evidence)
        _, distance, rounds = self
        taken = 0
        for mixture, losses in zip(mixtures.tolist(), candidates.tolist(), strict=True):
            taken += 1
            if mixture == mixture:
                for i, loss in enumerate(losses):
                    gain = (mixture - loss) / max(abs(mixture) + abs(loss), TINY)
                    evidence[i] = max(evidence[i] + gain, 0.0)
                distance = min(distance + abs(mixture - losses[0]), HEAVY)
                rounds = rounds + 1
                if max(evidence) >= _THRESHOLD:
                    break
        return Probation(tuple(evidence), distance, rounds), taken


def probation_losses(
    mixed: Floats, own: Floats, outcomes: Floats, loss: Loss, labels: Sequence[Any], blends: bool
) -> tuple[Floats, Floats]:
    """Per row, the mixture's loss and those of `_SHARES`. The first is the newcomer's own."""
    shares = np.array([0.0, *(_SHARES if blends else _SHARES[:1])])[:, None]
    losses = np.full((len(own), len(shares)), np.nan)
    given = np.isfinite(own).all(axis=1)
    if given.any():
        mixed = np.where(np.isnan(mixed), own, mixed)[given, None]
        points = ((1 - shares) * mixed + shares * own[given, None]).reshape(-1, own.shape[1])
        found = loss.of_entries(outcomes[given].repeat(len(shares)), points, labels)
        losses[given] = found.reshape(-1, len(shares))
    return losses[:, 0], losses[:, 1:]


def without_those_on_probation(forecasts: Floats, on_probation: Sequence[int]) -> Floats:
    """They only count in rows where nobody else has a forecast."""
    masked = forecasts.copy()
    masked[:, :, on_probation] = np.nan
    alone = ~np.any(np.isfinite(masked).all(axis=1), axis=1)
    masked[alone] = forecasts[alone]
    return masked


def with_newcomer(state: Mode) -> Mode:
    """The newcomer comes last, has the mean prior, and has not joined."""
    joined = np.append(state.expert.common.prior > 0, False)
    wider = state.reshaped([*range(state.size), 0])
    wider.members.given[-1] = state.members.given.mean()
    for name in _SUMMARY:
        getattr(wider.members, name)[-1] = 0.0
    _rejoin(wider, joined)
    wider.realised.regrets[-1] = wider.realised.met[-1] = 0.0
    wider.expert.common.joined_late |= state.expert.common.rounds > 0
    return wider


def with_admitted(state: Mode, newcomer: int, leader: int, usual_excess: float) -> Mode:
    """The newcomer joins level with the leader, in every rule and candidate."""
    joined = state.expert.common.prior > 0
    joined[newcomer] = True
    twin = state.reshaped([leader if k == newcomer else k for k in range(state.size)])
    for name in ("given", *_SUMMARY):
        setattr(twin.members, name, getattr(state.members, name))
    twin.realised.regrets = state.realised.regrets
    twin.realised.met = state.realised.met
    _rejoin(twin, joined)
    # The sums that set a rule's pace grow as the root of the rounds, or else as the regret.
    common = state.expert.common
    rounds = min(common.rounds, 1 / max(1 - common.decay, TINY))
    inertia = math.sqrt(rounds) + abs(state.expert.regret_and_bound()[0]) / max(usual_excess, TINY)
    if inertia > _ROOT_OF_MEMORY:
        for rule in twin.within(RuleState):
            _fade(rule, _ROOT_OF_MEMORY / min(inertia, max(rounds, _ROOT_OF_MEMORY)))
    return twin


def without(state: Mode, member: int) -> Mode:
    kept = np.delete(np.arange(state.size), member)
    joined = state.expert.common.prior[kept] > 0
    twin = state.reshaped(kept)
    twin.correction.drop_member(member)
    if state.expert.common.prior[member] == 0:
        return twin
    joined[0] |= not joined.any()
    _rejoin(twin, joined)
    for rule in twin.within(RuleState):
        rule.common.best_total = rule.common.totals[rule.common.prior > 0].min()
        rule.relevel()
    for repair in twin.within(PassiveAggressive):
        repair.relevel()
    return twin


def _rejoin(state: Mode, joined: np.ndarray) -> None:
    members = state.members
    members.shares = members.given / members.given[joined].sum()
    state.join(members.shares * joined)


def _fade(rule: RuleState, factor: float) -> None:
    """Shrink the sums by a level round with that decay, unless the weights would change."""
    common = rule.common
    saved = rule.export()
    with np.errstate(all="ignore"):
        before = rule.choose_weights(common.prior).copy()
        decay = common.decay
        common.decay = factor
        rule.take_losses(common.prior, np.zeros(rule.size), 1.0)
        common.decay = decay
        same = np.allclose(rule.choose_weights(common.prior), before, atol=1e-6)
    rule.restore({"common": saved["common"]} if same else saved)
