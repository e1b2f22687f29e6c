"""Rounds played on a copy of what has been learned, and forecasts kept until their outcome."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skhedge._aggregation.driver import drive, new_arrays
from skhedge._aggregation.loop import Arrays, stream_steps
from skhedge._aggregation.round.modes import Mode
from skhedge._aggregation.settings import Settings
from skhedge._aggregation.stream.membership import (
    Probation,
    probation_losses,
    with_admitted,
    without_those_on_probation,
)
from skhedge._kernels.fields import IssuedPlace
from skhedge._kernels.state import State
from skhedge._typing import Floats


class IssuedForecast(NamedTuple):
    combined: list[float]
    weights: list[float]
    block: Floats  # the state's issued fields
    places: dict[str, IssuedPlace]  # of those in the block, so that a stored one explains itself

    def for_members(self, old: Sequence[int | None]) -> "IssuedForecast":
        """`old` gives each present member's position at the time, if it had one."""
        return self._replace(weights=[0.0 if k is None else self.weights[k] for k in old])

    def for_entries(self, old: Sequence[int | None], state: State) -> "IssuedForecast":
        """Likewise for the classes, and in the layout of `state`."""
        places = state.issued_places()
        block = np.zeros(state.issued_length)
        for name in places.keys() & self.places.keys():
            start, width, per_entry = places[name]
            old_start, old_width, _ = self.places[name]
            rows = old if per_entry else [0]
            for row, old_row in enumerate(rows):
                if old_row is not None:
                    cells = self.block[old_start + old_row * old_width :][: min(width, old_width)]
                    block[start + row * width :][: len(cells)] = cells
        combined = [0.0 if c is None else self.combined[c] for c in old]
        return self._replace(combined=combined, block=block, places=places)


class Late(NamedTuple):
    """An issue, and where today's members and entries were in it. None if they are unchanged."""

    issue: IssuedForecast
    members: Sequence[int | None] | None
    entries: Sequence[int | None] | None

    def realigned(self, state: State) -> IssuedForecast:
        issue = self.issue if self.members is None else self.issue.for_members(self.members)
        if self.entries is None and issue.places == state.issued_places():
            return issue
        return issue.for_entries(self.entries or range(state.entries), state)


class Rounds(NamedTuple):
    forecasts: Floats  # rows x entries x members
    outcomes: Floats
    sample_weights: Floats  # positive sample weights
    labels: Sequence[Any] = ()
    times: np.ndarray | None = None
    late: Sequence[Late | None] | None = None  # per row, if predictions are remembered
    unordered: bool = False  # their order may mean nothing, as in an ensemble's `fit`
    served: bool = False  # they were all predicted at once, since the latest learning

    def part(self, rows: slice) -> "Rounds":
        times, late = (None if each is None else each[rows] for each in (self.times, self.late))
        arrays = self.forecasts[rows], self.outcomes[rows], self.sample_weights[rows]
        return Rounds(*arrays, self.labels, times, late, self.unordered, self.served)  # type: ignore[arg-type]


class Learning(NamedTuple):
    """It is never changed in place here."""

    state: Mode
    probations: dict[int, Probation]  # by member

    def copy_for(self, forecasts: Floats) -> Mode:
        entries = forecasts.shape[1]
        same = entries == self.state.entries
        return self.state.copy() if same else self.state.reshaped(entries=entries)

    def counted(self, forecasts: Floats) -> Floats:
        return (
            without_those_on_probation(forecasts, list(self.probations))
            if self.probations
            else forecasts
        )

    def look(self, forecasts: Floats, waiting: int = 1, log: bool = False) -> Arrays:
        # On a copy, so that predicting changes nothing and threads can do it at once.
        state = self.copy_for(forecasts)
        played = new_arrays(state, self.counted(forecasts), waiting, log=log)
        drive(state, stream_steps(len(forecasts)), played)
        return played

    def look_ahead(self, members: int) -> Arrays:
        """The weights, regret and bound for a row in which all agree."""
        return self.look(np.zeros((1, 1, members)), log=True)

    def admitting(self, member: int, members: int) -> "Learning":
        leader = int(self.look_ahead(members).weights.argmax())
        probations = dict(self.probations)
        probation = probations.pop(member)
        state = with_admitted(
            self.state, member, leader, probation.distance / max(probation.rounds, 1)
        )
        return self._replace(state=state, probations=probations)


def play_rounds(
    learning: Learning, settings: Settings, rounds: Rounds, log: bool
) -> tuple[Learning, list[tuple[Arrays, np.ndarray | None]]]:
    """What is learned afterwards, and each stretch that was played, with its times."""
    rows, _, members = rounds.forecasts.shape
    stretches = []
    # The weights have not moved since the batch was served, so issuing it again gives the same.
    served = learning.look(rounds.forecasts, rows, log=True) if rounds.served else None
    while len(rounds.outcomes):
        learning, played = _play(
            learning, settings, rounds, log, served, rows - len(rounds.outcomes)
        )
        stretches.append((played, rounds.part(slice(len(played.combined))).times))
        rounds = rounds.part(slice(len(played.combined), None))
        for member in [
            member for member, probation in learning.probations.items() if probation.passed
        ]:
            learning = learning.admitting(member, members)
    return learning, stretches


def _play(
    before: Learning,
    settings: Settings,
    rounds: Rounds,
    log: bool,
    served: Arrays | None,
    first: int,
) -> tuple[Learning, Arrays]:
    """It stops after a round that ends a probation. `served` has its rows from `first` on."""
    forecasts, outcomes, sample_weights, labels, _, late, *_ = rounds
    state = before.copy_for(forecasts)
    rows = len(outcomes)
    log = log or bool(before.probations or late or served)
    played = new_arrays(state, before.counted(forecasts), rows if late or served else 1, log=log)
    steps = stream_steps(rows, outcomes, sample_weights)
    if served:
        steps["issues"] = np.isnan(served.combined[first : first + rows, 0])
        for name in ("combined", "weights", "issued"):
            getattr(played, name)[:] = getattr(served, name)[first : first + rows]
    if late is not None and not state.realised.as_given:
        state.realised.start_as_given(state.expert.common.rounds)
    for row, each in enumerate(late or ()):
        if each is not None and not math.isnan(each.issue.combined[0]):
            issue = each.realigned(state)
            steps["issues"][row] = False
            played.combined[row] = issue.combined
            played.weights[row] = issue.weights
            played.issued[row] = issue.block
    only_losses = settings.needs_only_losses and not state.realised.counts
    state.row.is_unordered = rounds.unordered
    drive(state, steps, played, settings.loss.function, labels, only_losses=only_losses)
    state.row.is_unordered = False

    probations = {}
    for member, probation in before.probations.items():
        own = forecasts[:, :, member]
        blends = settings.mode != "expert"
        mixtures, losses = probation_losses(
            played.combined, own, outcomes, settings.loss, labels, blends
        )
        probations[member], taken = probation.after(mixtures, losses)
        if taken < rows:
            return _play(before, settings, rounds.part(slice(taken)), log, served, first)
        unseen = np.isnan(played.losses[:, member]) & ~np.isnan(mixtures)
        state.members.add_aside(member, losses[unseen, 0], sample_weights[unseen])
        played.losses[unseen, member] = losses[unseen, 0]
        if state.realised.as_given and unseen.any():
            excess = (mixtures - losses[:, 0])[unseen] @ sample_weights[unseen]
            state.realised.add_aside(member, float(excess))
    return Learning(state, probations), played
