"""Adding and removing members. What was learned about the rest is kept."""

import math

import numpy as np

from skhedge._aggregation.blend.passive_aggressive import PassiveAggressive
from skhedge._aggregation.driver import drive, new_arrays
from skhedge._aggregation.loop import Arrays, stream_steps
from skhedge._aggregation.round.accounts import LOSSES, Accounts
from skhedge._aggregation.round.modes import Mode
from skhedge._kernels.numerics import TINY
from skhedge._kernels.state import State
from skhedge.rules._state import RuleState

_ROOT_OF_MEMORY = 3.0  # after a fade, a rule is as easily moved as after nine rounds


def accounts_of(state: Mode) -> Accounts:
    return state.accounts  # type: ignore[return-value]


def look_ahead(state: Mode, members: int) -> Arrays:
    """The weights, regret and bound for a row in which all agree."""
    state = state.reshaped(entries=1)
    arrays = new_arrays(state, np.zeros((1, 1, members)), weights=True)
    arrays = arrays._replace(log=np.empty((1, LOSSES)))
    drive(state, stream_steps(1), arrays)
    return arrays


def with_newcomer(state: Mode) -> Mode:
    """The newcomer comes last, has the mean prior, and is on probation."""
    joined = np.append(state.expert.common.prior > 0, False)
    wider = state.reshaped([*range(state.size), 0])
    wider.members.given[-1] = state.members.given.mean()
    for part in wider.accounts.within(State):
        for name, field in part.declaration.fields.items():
            if "members" in field.axes:
                getattr(part, name)[..., -1] = 0.0
    accounts_of(wider).probation.holds[-1] = 1.0
    rejoin(wider, joined)
    wider.expert.common.joined_late |= state.expert.common.rounds > 0
    return wider


def admit_those_who_passed(state: Mode) -> None:
    probation = accounts_of(state).probation
    for member in np.flatnonzero(probation.holds).tolist():
        if probation.has_passed(member):
            state.buffer[:] = with_admitted(state, member).buffer


def with_admitted(state: Mode, newcomer: int) -> Mode:
    """The newcomer joins level with the leader, in every rule and candidate.

    One that was there from the start has only sat out, which keeps the guarantee.
    """
    if state.expert.common.prior[newcomer] > 0:
        state = state.copy()
        accounts_of(state).probation.holds[newcomer] = 0.0
        return state
    leader = int(look_ahead(state, state.size).weights.argmax())
    joined = state.expert.common.prior > 0
    joined[newcomer] = True
    twin = state.reshaped([leader if k == newcomer else k for k in range(state.size)])
    twin.members.given = state.members.given
    twin.accounts.restore(state.accounts.export())
    probation = accounts_of(twin).probation
    probation.holds[newcomer] = 0.0
    rejoin(twin, joined)
    # The sums that set a rule's pace grow as the root of the rounds, or else as the regret.
    common = state.expert.common
    rounds = min(common.rounds, 1 / max(1 - common.decay, TINY))
    usual_excess = probation.distance[newcomer] / max(probation.rounds[newcomer], 1)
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
    rejoin(twin, joined)
    for rule in twin.within(RuleState):
        rule.common.best_total = rule.common.totals[rule.common.prior > 0].min()
        rule.relevel()
    for repair in twin.within(PassiveAggressive):
        repair.relevel()
    return twin


def rejoin(state: Mode, joined: np.ndarray) -> None:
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
