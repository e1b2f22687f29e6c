"""Rounds played on a copy of all that an aggregator has learned."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skhedge._aggregation._driver import drive, new_arrays
from skhedge._aggregation._loop import Arrays
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._round._modes import Mode
from skhedge._aggregation._steps import stream_steps
from skhedge._aggregation._stream._issue import Late
from skhedge._aggregation._stream._joining import with_admitted
from skhedge._aggregation._stream._trial import Trial, trial_losses, without_those_on_trial
from skhedge._kernels._compile import Floats


class Rounds(NamedTuple):
    forecasts: Floats  # rows x entries x members
    outcomes: Floats
    scales: Floats  # positive sample weights
    labels: Sequence[Any] = ()
    times: np.ndarray | None = None
    late: Sequence[Late | None] | None = None  # per row, if predictions are remembered
    unordered: bool = False  # their order may mean nothing, as in an ensemble's `fit`
    served: bool = False  # they were all predicted at once, since the latest learning

    def part(self, rows: slice) -> "Rounds":
        times, late = (None if each is None else each[rows] for each in (self.times, self.late))
        arrays = self.forecasts[rows], self.outcomes[rows], self.scales[rows]
        return Rounds(*arrays, self.labels, times, late, self.unordered, self.served)  # type: ignore[arg-type]


class Learning(NamedTuple):
    """It is never changed in place here."""

    state: Mode
    trials: dict[int, Trial]  # by member

    def copy_for(self, forecasts: Floats) -> Mode:
        entries = forecasts.shape[1]
        same = entries == self.state.entries
        return self.state.copy() if same else self.state.reshaped(entries=entries)

    def counted(self, forecasts: Floats) -> Floats:
        return without_those_on_trial(forecasts, list(self.trials)) if self.trials else forecasts

    def look(self, forecasts: Floats, waiting: int = 1, log: bool = False) -> Arrays:
        # On a copy, so that predicting changes nothing and threads can do it at once.
        state = self.copy_for(forecasts)
        played = new_arrays(state, self.counted(forecasts), waiting, log=log)
        drive(state, stream_steps(len(forecasts)), played)
        return played

    def look_ahead(self, members: int) -> Arrays:
        """The weights and standing for a row in which all agree."""
        return self.look(np.zeros((1, 1, members)), log=True)

    def admitting(self, member: int, members: int) -> "Learning":
        leader = int(self.look_ahead(members).weights.argmax())
        trials = dict(self.trials)
        trial = trials.pop(member)
        state = with_admitted(self.state, member, leader, trial.distance / max(trial.rounds, 1))
        return self._replace(state=state, trials=trials)


def play_rounds(
    learning: Learning, plan: Plan, rounds: Rounds, log: bool
) -> tuple[Learning, list[tuple[Arrays, np.ndarray | None]]]:
    """What is learned afterwards, and each stretch that was played, with its times."""
    rows, _, members = rounds.forecasts.shape
    stretches = []
    # The weights have not moved since the batch was served, so issuing it again gives the same.
    served = learning.look(rounds.forecasts, rows, log=True) if rounds.served else None
    while len(rounds.outcomes):
        learning, played = _play(learning, plan, rounds, log, served, rows - len(rounds.outcomes))
        stretches.append((played, rounds.part(slice(len(played.combined))).times))
        rounds = rounds.part(slice(len(played.combined), None))
        for member in [member for member, trial in learning.trials.items() if trial.passed]:
            learning = learning.admitting(member, members)
    return learning, stretches


def _play(
    before: Learning, plan: Plan, rounds: Rounds, log: bool, served: Arrays | None, first: int
) -> tuple[Learning, Arrays]:
    """It stops after a round in which a trial is passed. `served` has its rows from `first` on."""
    forecasts, outcomes, scales, labels, _, late, *_ = rounds
    state, rows = before.copy_for(forecasts), len(outcomes)
    log = log or bool(before.trials or late or served)
    played = new_arrays(state, before.counted(forecasts), rows if late or served else 1, log=log)
    steps = stream_steps(rows, outcomes, scales)
    if served:
        steps["issues"] = np.isnan(served.combined[first : first + rows, 0])
        for name in ("combined", "weights", "issued"):
            getattr(played, name)[:] = getattr(served, name)[first : first + rows]
    if late is not None and not state.audit.as_given:
        state.audit.start_as_given(state.expert.common.rounds)
    for row, each in enumerate(late or ()):
        if each is not None and not math.isnan(each.issue.combined[0]):
            issue, steps["issues"][row] = each.realigned(state), False
            played.combined[row], played.weights[row] = issue.combined, issue.weights
            played.issued[row] = issue.block
    only_losses = plan.needs_only_losses and not state.audit.counts
    if rounds.unordered:
        state.ignore_order(True)
    state.correction.rests = rounds.unordered
    drive(state, steps, played, plan.loss.function, labels, only_losses=only_losses)
    if rounds.unordered:
        state.ignore_order(False)
        state.correction.rests = False

    trials = {}
    for member, trial in before.trials.items():
        own, blends = forecasts[:, :, member], plan.mode != "expert"
        mixtures, losses = trial_losses(played.combined, own, outcomes, plan.loss, labels, blends)
        trials[member], taken = trial.after(mixtures, losses)
        if taken < rows:
            return _play(before, plan, rounds.part(slice(taken)), log, served, first)
        unseen = np.isnan(played.losses[:, member]) & ~np.isnan(mixtures)
        state.members.add_aside(member, losses[unseen, 0], scales[unseen])
        played.losses[unseen, member] = losses[unseen, 0]
        if state.audit.as_given and unseen.any():
            excess = (mixtures - losses[:, 0])[unseen] @ scales[unseen]
            state.audit.add_aside(member, float(excess))
    return Learning(state, trials), played
