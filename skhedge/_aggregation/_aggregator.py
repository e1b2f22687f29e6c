"""The aggregator of one live stream."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from skhedge._aggregation._driver import drive, new_arrays
from skhedge._aggregation._history import History
from skhedge._aggregation._loop import Arrays
from skhedge._aggregation._modes import Mode
from skhedge._aggregation._one_row import OneRow
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._steps import stream_steps
from skhedge._kernels._compile import Floats


class Aggregator:
    """Combines forecasts, shaped rows x entries x members, and learns from their outcomes.

    With `open_ended`, a member joins at its first forecast and more can be added. The state then
    has a spare member who is always absent, and whom a newcomer copies.
    """

    _one_row: OneRow | None
    _one_prediction: OneRow | None
    _next_weights: list[float] | None

    def __init__(self, plan: Plan, prior: Floats, history: float, open_ended: bool) -> None:
        self.plan = plan
        self.members = len(prior)
        self._open_ended = open_ended
        self._history = History(history) if history else None
        self._adopt(plan.new_state(np.append(prior, prior.mean()) if open_ended else prior))
        if not open_ended:
            self._state.expect_untrained()
            self._state.join(self._state.members.shares)

    def predict(self, forecasts: Floats) -> Floats:
        """The combined forecasts, rows x entries. NaN where all sit out."""
        return self._look(forecasts).combined

    def weights(self) -> Floats:
        """Those of a row in which all members agree."""
        weights: Floats = self._look(np.zeros((1, 1, self.members)), log=True).weights[0]
        return weights

    def standing(self) -> tuple[float, float | None]:
        """The regret and its bound."""
        regret, bound, _ = self._look(np.zeros((1, 1, self.members)), log=True).standings.item()
        return regret, bound if bound < math.inf else None

    def rounds_scored(self) -> Floats:
        return self._state.members.scored[: self.members]

    @property
    def rounds(self) -> int:
        members = self._state.members
        return int((members.scored + members.sat_out).max())

    def stage(
        self,
        forecasts: Floats,
        outcomes: Floats,
        scales: Floats,
        labels: Sequence[Any] = (),
        times: np.ndarray | None = None,
    ) -> Callable[[], None]:
        """Play a round per row on a copy of the state. `scales` are positive sample weights.

        Whatever can fail does so here. Nothing is learned until the returned function is called.
        """
        self.plan.loss.check_outcomes(outcomes)
        state = self._copy_for(forecasts)
        played = new_arrays(state, forecasts, log=self._history is not None)
        steps = stream_steps(len(forecasts), outcomes, scales)
        drive(state, steps, played, self.plan.loss.function, labels)

        def commit() -> None:
            self._adopt(state)
            if self._history is not None:
                self._history.extend(played, times)

        return commit

    def predict_number(self, forecasts: list[Any]) -> float:
        """`predict` for one row of a regression, given as floats or None."""
        if not self.plan.weighs_in_advance:
            return self._predictor().predict(forecasts)[0]
        if self._next_weights is None:
            self._next_weights = self.weights().tolist()
        try:
            combined: float = sum(map(operator.mul, self._next_weights, forecasts))
        except TypeError:
            combined = math.nan
        if math.isfinite(combined):
            return combined
        return float(self.predict(np.array(forecasts, float, ndmin=3)).item())  # someone sits out

    def stage_number(
        self, forecasts: list[Any], outcome: float, weight: float
    ) -> Callable[[], None]:
        """`stage` for one such row, without allocations, which cost more than the round."""
        if self._one_row is None:
            if self._history is not None or not self.plan.loss.takes_any_outcome:
                row = np.array(forecasts, float, ndmin=3)
                return self.stage(row, np.array([outcome], float), np.array([weight], float))
            self._one_row = OneRow(self._state, self.members, self.plan.weighs_in_advance)
        self._one_row.load(forecasts, outcome, weight)
        return self._commit_number

    def _commit_number(self) -> None:
        assert self._one_row is not None
        self._next_weights = self._one_row.play()

    def widened(self, extra: int, prior: Floats | None) -> Self:
        """With more members, who have sat out all rounds so far. The two share their history."""
        wider = object.__new__(type(self))
        vars(wider).update(vars(self), members=self.members + extra)
        spare, new = self.members, slice(self.members, wider.members)
        wider._adopt(self._state.reshaped(np.minimum(np.arange(wider.members + 1), spare)))
        if prior is not None:
            members = wider._state.members
            members.shares[new] *= prior / members.given[new]
            members.given[new] = prior
        return wider

    def summary(self, names: Sequence[Any], errors: Sequence[int]) -> pd.DataFrame:
        members, own = self._state.members, slice(self.members)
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
        return self._history.frame(names, self.plan.rule._has_regimes)

    def export(self) -> dict[str, Any]:
        return {
            "arguments": self.plan.arguments,
            "open_ended": self._open_ended,
            "history": None if self._history is None else self._history.export(self.members),
            "state": self._state.export(),
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        plan, open_ended = Plan(**stored["arguments"]), stored["open_ended"]
        members = len(stored["state"]["members"]["given"]) - open_ended
        self = cls(plan, np.ones(members), 0, open_ended)
        self._state.restore(stored["state"])
        if stored["history"] is not None:
            self._history = History.restored(stored["history"])
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (self.export(),)

    def _adopt(self, state: Mode) -> None:
        self._state = state
        self._one_row = self._one_prediction = self._next_weights = None

    def _predictor(self) -> OneRow:
        if self._one_prediction is None:
            self._one_prediction = OneRow(self._state, self.members, looks_ahead=False)
        return self._one_prediction

    def _copy_for(self, forecasts: Floats) -> Mode:
        entries = forecasts.shape[1]
        same = entries == self._state.entries
        return self._state.copy() if same else self._state.reshaped(entries=entries)

    def _look(self, forecasts: Floats, log: bool = False) -> Arrays:
        # On a copy, so that predicting changes nothing and threads can do it at once.
        state = self._copy_for(forecasts)
        played = new_arrays(state, forecasts, log=log)
        drive(state, stream_steps(len(forecasts)), played)
        return played
