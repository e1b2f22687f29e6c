"""The one loop that plays rounds, for a single row, a batch or a panel, in any mode."""

import math
from typing import NamedTuple

import numpy as np

from skhedge._aggregation._round._modes import Mode
from skhedge._aggregation._round._row import load_row
from skhedge._kernels._compile import EntryPoint, Floats
from skhedge.losses._kernels import CUSTOM

STANDING = np.dtype([("regret", float), ("bound", float), ("hedging", bool)], align=True)


class Arrays(NamedTuple):
    """What `play` reads and writes. An array with no rows is left out."""

    forecasts: Floats  # rows x entries x members; a member with NaN or infinity sits out
    issued: Floats  # the issued fields of row t wait for its outcome at t modulo the length
    combined: Floats  # rows x entries; NaN where all sit out
    corrections: Floats  # the part of each that is no combination
    weights: Floats  # rows x members
    losses: Floats  # rows x members; NaN for those who sit out
    standings: np.ndarray  # of STANDING, after each row
    given_losses: Floats  # rows x members, of a loss written in Python if it needs no more
    blank: Floats  # the buffer of a state that has seen nothing, for restarts
    advice: Floats  # a row per window, of what other rows have learned


@EntryPoint
def play(
    state: Mode,
    steps: np.ndarray,
    forecasts: Floats,
    issued: Floats,
    combined: Floats,
    corrections: Floats,
    weights: Floats,
    losses: Floats,
    standings: np.ndarray,
    given_losses: Floats,
    blank: Floats,
    advice: Floats,
) -> int:
    """Give the number of steps done. It stops early with `awaits_loss`, to be called again."""
    row, members = state.row, forecasts.shape[2]
    for position in range(len(steps)):
        step = steps[position]
        t, outcome = step["row"], step["outcome"]
        settles, anyone = not math.isnan(outcome), state.awaits_loss

        if not state.awaits_loss:
            if step["restarts"]:
                for cell in range(len(blank)):
                    state.buffer[cell] = blank[cell]
            if len(standings):
                standings[t]["hedging"] = state.is_hedging()

            if len(advice):
                state.take_advice(advice[step["window"]])
            anyone = load_row(row, forecasts, t, state.members.shares, outcome)
            row.scale = step["scale"]

            issues, slot = step["issues"], t % len(issued)
            if issues and not anyone:
                for c in range(state.entries):
                    combined[t, c] = math.nan
                for k in range(members if len(weights) else 0):
                    weights[t, k] = 0.0
            while anyone:  # twice if somebody joins; a second `prepare` would be compiled again
                state.prepare()
                if issues:
                    chosen = state.propose()
                    row.mix(row.forecasts, chosen, state.combined)
                    corrected = state.correction.apply(state.combined[0])
                    shift = corrected - state.combined[0]
                    state.audit.issue(state.combined, shift, state.expert.common.rounds)
                    if len(corrections):
                        corrections[t] = shift
                    for c in range(state.entries):
                        combined[t, c] = state.combined[c] if c else corrected
                    for k in range(members if len(weights) else 0):
                        weights[t, k] = chosen[k]
                    for cell in range(issued.shape[1]):
                        issued[slot, cell] = state.buffer[cell]
                else:
                    for cell in range(issued.shape[1]):
                        state.buffer[cell] = issued[slot, cell]
                    # The history has the weights whose regret it reports: here the rule's own.
                    for k in range(members if len(standings) and not state.audit.counts else 0):
                        weights[t, k] = state.expert.round.weights[k]
                if not (settles and state.members.admit(state.expert.common.prior, row.present)):
                    break
                state.join(state.members.joined)
                issues = False

            if settles and anyone and row.loss_kind == CUSTOM:
                if not len(given_losses):
                    state.awaits_loss = True
                    return position
                for k in range(members):
                    row.losses[k] = given_losses[t, k]

        state.awaits_loss = False
        if settles:
            if anyone:
                row.score()
                state.members.relate_scale(row)
                if state.audit.counts:
                    state.audit.learn(row, state.expert.common.rounds)
                state.learn()
                state.correction.learn(row)
            state.members.add_round(row)
            for k in range(members if len(losses) else 0):
                losses[t, k] = row.losses[k] if row.present[k] > 0 else math.nan
        if len(standings):
            standings[t]["regret"], standings[t]["bound"] = state.standing()
    return len(steps)
