"""A state with other members. What was learned about the rest is kept."""

import math

import numpy as np

from skhedge._aggregation._blending._repair import Repair
from skhedge._aggregation._round._modes import Mode
from skhedge._kernels._numerics import TINY
from skhedge.rules._state import RuleState

_SUMMARY = ("loss_sums", "weight_sums", "scored", "sat_out")
_ROOT_OF_MEMORY = 3.0  # after a fade, a rule is as easily moved as after nine rounds


def with_newcomer(state: Mode) -> Mode:
    """The newcomer comes last, has the mean prior, and has not joined."""
    joined = np.append(state.expert.common.prior > 0, False)
    wider = state.reshaped([*range(state.size), 0])
    wider.members.given[-1] = state.members.given.mean()
    for name in _SUMMARY:
        getattr(wider.members, name)[-1] = 0.0
    _rejoin(wider, joined)
    wider.audit.regrets[-1] = wider.audit.met[-1] = 0.0
    wider.expert.common.joined_late |= state.expert.common.rounds > 0
    return wider


def with_admitted(state: Mode, newcomer: int, leader: int, usual_excess: float) -> Mode:
    """The newcomer joins level with the leader, in every rule and candidate."""
    joined = state.expert.common.prior > 0
    joined[newcomer] = True
    twin = state.reshaped([leader if k == newcomer else k for k in range(state.size)])
    for name in ("given", *_SUMMARY):
        setattr(twin.members, name, getattr(state.members, name))
    twin.audit.regrets, twin.audit.met = state.audit.regrets, state.audit.met
    _rejoin(twin, joined)
    # The sums that set a rule's pace grow as the root of the rounds, or else as the regret.
    common = state.expert.common
    rounds = min(common.rounds, 1 / max(1 - common.decay, TINY))
    inertia = math.sqrt(rounds) + abs(state.expert.standing()[0]) / max(usual_excess, TINY)
    if inertia > _ROOT_OF_MEMORY:
        for rule in twin.within(RuleState):
            _fade(rule, _ROOT_OF_MEMORY / min(inertia, max(rounds, _ROOT_OF_MEMORY)))
    return twin


def without(state: Mode, member: int) -> Mode:
    kept = np.delete(np.arange(state.size), member)
    joined, twin = state.expert.common.prior[kept] > 0, state.reshaped(kept)
    if state.expert.common.prior[member] == 0:
        return twin
    joined[0] |= not joined.any()
    _rejoin(twin, joined)
    for rule in twin.within(RuleState):
        rule.common.best_total = rule.common.totals[rule.common.prior > 0].min()
        rule.relevel()
    for repair in twin.within(Repair):
        repair.relevel()
    return twin


def _rejoin(state: Mode, joined: np.ndarray) -> None:
    members = state.members
    members.shares = members.given / members.given[joined].sum()
    state.join(members.shares * joined)


def _fade(rule: RuleState, factor: float) -> None:
    """Shrink the sums by a level round with that decay, unless the weights would change."""
    common, saved = rule.common, rule.export()
    with np.errstate(all="ignore"):
        before, decay = rule.choose_weights(common.prior).copy(), common.decay
        common.decay = factor
        rule.take_losses(common.prior, np.zeros(rule.size), 1.0)
        common.decay = decay
        same = np.allclose(rule.choose_weights(common.prior), before, atol=1e-6)
    rule.restore({"common": saved["common"]} if same else saved)
