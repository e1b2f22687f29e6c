"""The one loop that plays rounds, for a row, a batch or a panel, and the steps that order it."""

import math
from typing import NamedTuple

import numpy as np

from skhedge._aggregation.round.accounts import HEDGING
from skhedge._aggregation.round.modes import Mode
from skhedge._aggregation.round.row import load_row, normalise_row
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.state import restart
from skhedge._typing import Floats, Integers
from skhedge.losses._kernels import CUSTOM

STEP = np.dtype(
    [
        ("row", np.int64),
        ("source", np.int32),  # its row among the shared statistics
        ("restarts", bool),  # a new series begins
        ("issues", bool),
        ("normalises", bool),  # its probabilities may not sum to 1 yet
        ("outcome", float),  # a number, or a class's column; NaN unless the step settles the row
        ("sample_weight", float),
    ],
    align=True,
)


def stream_steps(
    rows: int, outcomes: Floats | float = math.nan, sample_weights: Floats | float = 1.0
) -> np.ndarray:
    """Each row is issued and, if it has an outcome, settled at once."""
    steps = np.zeros(rows, STEP)
    steps["row"] = np.arange(rows)
    steps["issues"] = True
    steps["outcome"] = outcomes
    steps["sample_weight"] = sample_weights
    return steps


def panel_steps(
    outcomes: Floats, starts: Integers, known: Integers, arrivals: Integers | None = None
) -> np.ndarray:
    """Series i has the rows from `starts[i]` to `starts[i + 1]`. An unknown outcome is NaN.

    Rows are settled in the order of `arrivals`, or else in their own. Row t is issued once those
    of its series before place `known[t]` in that order are settled.
    """
    rows = np.arange(len(outcomes))
    arrivals = rows if arrivals is None else arrivals
    # A row is settled just before the first that may use it, if its series has one.
    users = known.searchsorted(rows, "right")
    used = users < np.repeat(starts[1:], np.diff(starts))
    used &= ~np.isnan(outcomes[arrivals])
    settled = arrivals[used]
    users = users[used]
    # If that is the next row, it is settled as it is issued, which saves a proposal.
    at_once = (settled == users - 1) & (np.diff(users, prepend=-1) > 0)
    later = settled[~at_once]
    users = users[~at_once]

    steps = np.zeros(len(rows) + len(later), STEP)
    steps["outcome"] = math.nan
    steps["sample_weight"] = 1.0
    issuing = rows + np.bincount(users, minlength=len(rows)).cumsum()
    settling = users + np.arange(len(later))
    steps["row"][issuing] = rows
    steps["row"][settling] = later
    steps["issues"][issuing] = steps["restarts"][issuing[starts[:-1]]] = True
    steps["outcome"][issuing[settled[at_once]]] = outcomes[settled[at_once]]
    steps["outcome"][settling] = outcomes[later]
    return steps


class Arrays(NamedTuple):
    """What `play` reads and writes. An array with no rows and no columns is left out."""

    forecasts: Floats  # rows x entries x members; a member with NaN or infinity sits out
    issued: Floats  # the issued fields of row t wait for its outcome at t modulo the length
    combined: Floats  # rows x entries; NaN where all sit out
    weights: Floats  # rows x members
    log: Floats  # the regret, its bound and the members' losses after each row, for a history
    given_losses: Floats  # rows x members, of a loss written in Python if it needs no more
    blank: Floats  # the buffer of a state that has seen nothing, for restarts
    shared: Floats  # what a first pass has learned for each row, as the cells of a `RowStatistics`


@EntryPoint
def play(
    state: Mode,
    steps: np.ndarray,
    forecasts: Floats,
    issued: Floats,
    combined: Floats,
    weights: Floats,
    log: Floats,
    given_losses: Floats,
    blank: Floats,
    shared: Floats,
) -> int:
    """Give the number of steps, or the position of one at which it has stopped.

    With `awaits_loss` that step is to be played again. Otherwise it has ended a probation.
    """
    row = state.row
    members = forecasts.shape[2]
    for position in range(len(steps)):
        step = steps[position]
        t = step["row"]
        outcome = step["outcome"]
        settles = not math.isnan(outcome)
        anyone = state.awaits_loss

        if not state.awaits_loss:
            if step["restarts"]:
                restart(state.buffer, blank)
            if len(log):
                log[t, HEDGING] = state.is_hedging()

            start = state.shared_start
            source = step["source"]
            for cell in range(shared.shape[1]):
                state.buffer[start + cell] = shared[source, cell]
            if step["normalises"]:
                normalise_row(forecasts, t)
            anyone = load_row(row, forecasts, t, state.members.shares, outcome)
            state.accounts.screen(row)
            row.sample_weight = step["sample_weight"]

            issues = step["issues"]
            slot = t % len(issued)
            if issues and not anyone:
                for c in range(state.entries):
                    combined[t, c] = math.nan
                for k in range(weights.shape[1]):
                    weights[t, k] = 0.0
            while anyone:  # twice if somebody joins; a second `prepare` would be compiled again
                state.prepare()
                if issues:
                    chosen = state.propose()
                    row.mix(row.forecasts, chosen, state.combined)
                    state.correction.apply(row, state.combined, combined[t])
                    if state.interval.is_used:
                        state.interval.issue(row, combined[t, 0], 1.0)
                    state.lateness.rounds_known[0] = state.expert.common.rounds
                    state.accounts.issue(state.combined)
                    for k in range(weights.shape[1]):
                        weights[t, k] = chosen[k]
                    for cell in range(issued.shape[1]):
                        issued[slot, cell] = state.buffer[cell]
                else:
                    for cell in range(issued.shape[1]):
                        state.buffer[cell] = issued[slot, cell]
                if not (settles and state.members.admit(state.expert.common.prior, row.present)):
                    break
                state.join(state.members.joined)
                issues = False

            if settles and anyone:
                state.accounts.recall(row, combined, weights, t)
            if settles and anyone and row.loss_kind == CUSTOM:
                if not len(given_losses):
                    state.awaits_loss = True
                    return position
                for k in range(members):
                    row.losses[k] = given_losses[t, k]

        state.awaits_loss = False
        if settles and anyone:
            row.score()
            state.members.relate_weight(row)
            state.lateness.learn(row, state.expert.common.rounds)
            state.learn()
            state.correction.learn(row, state.expert.common)
            if state.interval.is_used:
                state.interval.learn(row)
        has_passed = settles and state.accounts.learn(state, anyone)
        if len(log):
            state.accounts.log(state, log, t)
        if has_passed:
            return position
    return len(steps)
