"""The one loop that plays rounds, for a single row, a batch or a panel, in any mode."""

import math
from typing import NamedTuple

import numpy as np

from skhedge._aggregation._round._modes import Mode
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

            for k in range(members):
                here = True
                for c in range(state.entries):
                    here &= abs(forecasts[t, c, k]) < math.inf
                for c in range(state.entries):
                    row.forecasts[c][k] = forecasts[t, c, k] if here else 0.0
                row.present[k] = state.members.shares[k] if here else 0.0
                anyone |= here
            row.scale = step["scale"]
            for c in range(state.entries):
                row.target[c] = (1.0 if c == outcome else 0.0) if row.classifies else outcome

            issues, reviewed, slot = step["issues"], not settles, t % len(issued)
            if issues and not anyone:
                for c in range(state.entries):
                    combined[t, c] = math.nan
                for k in range(members if len(weights) else 0):
                    weights[t, k] = 0.0
            while anyone:  # twice at most; a second call of `propose` would be compiled again
                chosen = state.propose()
                if issues:
                    row.mix(chosen, state.combined)
                    uncorrected = state.combined[0]
                    state.combined[0] = state.correction.apply(uncorrected)
                    if len(corrections):
                        corrections[t] = state.combined[0] - uncorrected
                    for c in range(state.entries):
                        combined[t, c] = state.combined[c]
                    for k in range(members if len(weights) else 0):
                        weights[t, k] = chosen[k]
                    for cell in range(issued.shape[1]):
                        issued[slot, cell] = state.buffer[cell]
                else:
                    for cell in range(issued.shape[1]):
                        state.buffer[cell] = issued[slot, cell]
                if reviewed:
                    break
                outdated = state.members.admit(state.expert.common.prior, row.present)
                if outdated:
                    state.join(state.members.joined)
                if not (state.review() or outdated):
                    break
                issues, reviewed = False, True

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
                state.learn()
                state.correction.learn(row)
            state.members.add_round(row)
            for k in range(members if len(losses) else 0):
                losses[t, k] = row.losses[k] if row.present[k] > 0 else math.nan
        if len(standings):
            standings[t]["regret"], standings[t]["bound"] = state.standing()
    return len(steps)
