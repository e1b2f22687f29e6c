"""The aggregator of one live stream."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from skhedge._aggregation.round.interval import ISSUED, fill_bounds
from skhedge._aggregation.round.row import no_and_yes, normalise_probabilities
from skhedge._aggregation.settings import Settings
from skhedge._aggregation.stream.history import History
from skhedge._aggregation.stream.membership import Probation, with_newcomer, without
from skhedge._aggregation.stream.one_row import OneRow
from skhedge._aggregation.stream.staging import IssuedForecast, Late, Learning, Rounds, play_rounds
from skhedge._typing import Floats

_MANY_ROWS = 200  # beyond this, asking for the weights once is quicker than once a row


class Aggregator:
    """Combines forecasts, shaped rows x entries x members, and learns from their outcomes.

    One row comes flat: all members' first entry, then their second, with None for no number.
    Probabilities need not sum to 1, and are normalised in place. An event's chance comes as
    one entry, and is the last of the two that are given back.

    Unless it serves an ensemble, a member joins at its first forecast and more can come. The state
    then has a spare member who is always absent, and whom a newcomer copies.
    """

    _one_row: OneRow | None
    _one_prediction: OneRow | None
    _next_weights: list[float] | None
    _weightless: list[int] | None

    def __init__(
        self, settings: Settings, prior: Floats, history: float, is_ensemble: bool
    ) -> None:
        self.settings = settings
        self.members = len(prior)
        self._history = History(history) if history else None
        given = prior if is_ensemble else np.append(prior, prior.mean())
        state = settings.new_state(given, 1 + settings.loss.of_event, is_ensemble)
        if not settings.classifies:
            state.interval.configure()
        if is_ensemble:
            state.join(state.members.shares)
        self._adopt(Learning(state, {}))

    @property
    def rounds(self) -> float:
        return self._learning.state.expert.common.rounds

    def predict(self, forecasts: Floats) -> Floats:
        """The combined forecasts, rows x entries. NaN where all sit out."""
        if (
            self.settings.weighs_in_advance
            and len(forecasts) > _MANY_ROWS
            and np.isfinite(forecasts).all()
        ):
            return np.einsum("tck,k->tc", forecasts, self.weights())
        return self._learning.look(self._normalised(forecasts)).combined

    def interval(self, forecasts: Floats, level: float) -> Floats:
        """Rows x 2. NaN before any error is known, and where all sit out."""
        played = self._learning.look(forecasts, len(forecasts))
        return np.where(np.isnan(played.combined), np.nan, self.bounds(played.issued, level))

    def bounds(self, blocks: Floats, level: float) -> Floats:
        """The same, from the issued fields of each row."""
        start = self._places["interval.issued"][0]
        issued = blocks[:, start : start + ISSUED].copy()
        bounds = np.empty((len(issued), 2))
        tails = np.array([100 - level, 100 + level]) / 200
        fill_bounds.version()(self._learning.state.interval, issued, tails, bounds)
        return bounds

    def issue(self, forecasts: Floats) -> list[IssuedForecast]:
        """`predict`, with all that it takes to learn from each row later."""
        played = self._learning.look(self._normalised(forecasts), len(forecasts), log=True)
        places = self._learning.state.issued_places(played.combined.shape[1])
        rows = zip(played.combined.tolist(), played.weights.tolist(), played.issued, strict=True)
        return [IssuedForecast(own, weights, block.copy(), places) for own, weights, block in rows]

    def predict_number(self, forecasts: list[Any]) -> float:
        """`predict_one` for a regression."""
        if self.settings.weighs_in_advance:
            if self._next_weights is None:
                self._next_weights = self.weights().tolist()
            try:
                combined: float = sum(map(operator.mul, self._next_weights, forecasts))
            except TypeError:
                combined = math.nan
            if math.isfinite(combined):  # or else someone sits out
                return combined
        return self.predict_one(forecasts)[-1]

    def predict_one(self, forecasts: list[Any]) -> list[float]:
        combined: list[float]
        if len(forecasts) == self._quick_length:
            combined = self._predictor().predict(forecasts)
        else:
            combined = self.predict(self._shaped(forecasts))[0].tolist()
        return combined

    def issue_one(self, forecasts: list[Any]) -> IssuedForecast:
        if len(forecasts) != self._quick_length:
            return self.issue(self._shaped(forecasts))[0]
        combined, weights, block = self._predictor().predict(forecasts, whole=True)
        return IssuedForecast(combined, weights, block, self._places)

    def stage(self, rounds: Rounds) -> Callable[[], None]:
        """Whatever can fail does so here. Nothing is learned until the result is called."""
        self.settings.loss.check_outcomes(rounds.outcomes)
        rounds = rounds._replace(forecasts=self._normalised(rounds.forecasts))
        learning, stretches = play_rounds(
            self._learning, self.settings, rounds, self._history is not None
        )

        def commit() -> None:
            self._take(learning)
            if self._history is not None:
                for played, times in stretches:
                    self._history.extend(played, times)

        return commit

    def stage_one(
        self,
        forecasts: list[Any],
        outcome: float,
        weight: float,
        labels: Sequence[Any] = (),
        late: Sequence[Late | None] | None = None,
    ) -> Callable[[], None]:
        """`stage` for one row, if possible without allocations, which cost more than the round."""
        block = None
        quick = self._learns_quickly and len(forecasts) == self._quick_length
        if not quick or (late and (block := self._block_of(late[0])) is None):
            outcomes, sample_weights = np.array([[outcome], [weight]], float)
            return self.stage(
                Rounds(self._shaped(forecasts), outcomes, sample_weights, labels, None, late)
            )
        if self._one_row is None:
            self._one_row = OneRow(
                self._learning.state, self.members, self.settings.weighs_in_advance
            )
        self._one_row.load(forecasts, outcome, weight, block)
        return self._commit_one

    def weights(self) -> Floats:
        """Those of a row whose forecasts are all equal."""
        weights: Floats = self._learning.look_ahead(self.members).weights[0]
        return weights

    def weightless(self) -> list[int]:
        """The members on whom no prediction depends, as long as all others answer."""
        if self._weightless is None:
            # The correction and a blend of numbers use each forecast, whatever its weight.
            compares = self.settings.mode == "blend" and not self.settings.classifies
            compares |= self.settings.correct
            idle = self._learning.probations if compares else np.flatnonzero(self.weights() == 0)
            self._weightless = sorted(map(int, idle))
        return self._weightless

    def reports_predictions(self) -> bool:
        """Whether the regret is that of the predictions, and not that of the rule's weights."""
        return self._learning.state.realised.counts

    def regret_and_bound(self) -> tuple[float, float | None]:
        """The regret and its bound."""
        played = self._learning.look_ahead(self.members)
        regret, bound, _ = played.regrets.item()
        return regret, bound if bound < math.inf else None

    def widened(self, extra: int, prior: Floats | None) -> Self:
        """With more members, who have sat out all rounds so far. The two share their history."""
        spare = self.members
        members = self.members + extra
        new = slice(self.members, members)
        state = self._learning.state.reshaped(np.minimum(np.arange(members + 1), spare))
        if prior is not None:
            state.members.shares[new] *= prior / state.members.given[new]
            state.members.given[new] = prior
        return self._successor(Learning(state, {}), members)

    def with_member(self) -> Self:
        """It comes last, and is on probation unless nothing has been learned."""
        state, probations = self._learning
        learning = Learning(with_newcomer(state), probations | {self.members: Probation()})
        if not self.rounds:
            learning = learning.admitting(self.members, self.members + 1)
        return self._successor(learning, self.members + 1)

    def without_member(self, member: int) -> Self:
        learning = self._learning
        if len(learning.probations.keys() | {member}) == self.members:  # nobody else would be left
            for newcomer in learning.probations.keys() - {member}:
                learning = learning.admitting(newcomer, self.members)
        state, probations = learning
        probations = {
            k - (k > member): probation for k, probation in probations.items() if k != member
        }
        smaller = self._successor(Learning(without(state, member), probations), self.members - 1)
        if self._history is not None:
            smaller._history = self._history.without(member)
        return smaller

    def rounds_scored(self) -> Floats:
        return self._learning.state.members.scored[: self.members]

    def summary(self, names: Sequence[Any], errors: Sequence[int]) -> pd.DataFrame:
        members = self._learning.state.members
        own = slice(self.members)
        with np.errstate(invalid="ignore"):
            mean_loss = members.loss_sums[own] / members.weight_sums[own]
        columns = {
            "weight": self.weights(),
            "mean_loss": mean_loss,
            "rounds_scored": self.rounds_scored().astype(int),
            "rounds_sat_out": members.sat_out[own].astype(int),
            "errors": errors,
        }
        return pd.DataFrame(columns, pd.Index(names, name="member", tupleize_cols=False))

    def history(self, names: list[Any]) -> pd.DataFrame | None:
        if self._history is None:
            return None
        return self._history.frame(names, self.settings.rule._has_regimes)

    def export(self) -> dict[str, Any]:
        state, probations = self._learning
        return {
            "arguments": self.settings.arguments,
            "is_ensemble": state.row.is_ensemble,
            "history": None if self._history is None else self._history.export(self.members),
            "entries": state.entries,
            "state": state.export(),
            "probations": {member: probation._asdict() for member, probation in probations.items()},
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        settings = Settings(**stored["arguments"])
        is_ensemble = stored["is_ensemble"]
        members = len(stored["state"]["members"]["given"]) - (not is_ensemble)
        self = cls(settings, np.ones(members), 0, is_ensemble)
        state = self._learning.state
        if stored["entries"] > state.entries:
            state = state.reshaped(entries=stored["entries"])
        state.restore(stored["state"])
        if stored["history"] is not None:
            self._history = History.restored(stored["history"])
        probations = {
            member: Probation(**probation) for member, probation in stored["probations"].items()
        }
        self._adopt(Learning(state, probations))
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (self.export(),)

    def _block_of(self, late: Late | None) -> Floats | None:
        """The issued fields, if they can be played as they are."""
        if late is None or late.entries is not None or not self._as_given:
            return None
        combined, _, block, places = late.issue
        return block if places == self._places and combined[0] == combined[0] else None

    def _commit_one(self) -> None:
        one_row: Any = self._one_row
        self._next_weights = self._weightless = None
        one_row.play()
        self._next_weights = one_row.weights.tolist()

    def _successor(self, learning: Learning, members: int) -> Self:
        """For other members. This one stays as it is, in case the change is interrupted."""
        successor = object.__new__(type(self))
        successor.settings = self.settings
        successor.members = members
        successor._history = self._history
        successor._adopt(learning)
        return successor

    def _adopt(self, learning: Learning) -> None:
        self._one_row = self._one_prediction = None
        self._note(learning)

    def _take(self, learning: Learning) -> None:
        """`_adopt` for the same members. It keeps the quick ways, which are slow to set up."""
        own = self._learning.state
        if learning.state.entries != own.entries:
            return self._adopt(learning)
        self._next_weights = self._weightless = None
        own.buffer[:] = learning.state.buffer
        self._note(learning._replace(state=own))

    def _note(self, learning: Learning) -> None:
        self._quick_length = 0  # so that an interrupt in here leaves the quick ways closed
        self._next_weights = self._weightless = None
        self._learning = learning
        self._as_given = learning.state.realised.as_given
        self._places = learning.state.issued_places()
        self._learns_quickly = self._history is None and self.settings.loss.takes_any_outcome
        if not learning.probations:
            self._quick_length = learning.state.entries * self.members

    def _predictor(self) -> OneRow:
        if self._one_prediction is None:
            made = OneRow(self._learning.state, self.members, looks_ahead=False)
            # Another thread may have been quicker, and all must share one lock.
            self._one_prediction = self._one_prediction or made
        return self._one_prediction

    def _shaped(self, forecasts: list[Any]) -> Floats:
        return np.array(forecasts, float).reshape(1, -1, self.members)

    def _normalised(self, forecasts: Floats) -> Floats:
        if self.settings.loss.of_event:
            return no_and_yes(forecasts, axis=1)
        if self.settings.classifies:
            normalise_probabilities.version()(forecasts)
        return forecasts
