"""What the ensembles and the combiner share: their figures, and the way of a row and of a batch."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from river import conf
from sklearn.utils.metaestimators import available_if

from skhedge._aggregation.stream.aggregator import Aggregator, Outcomes
from skhedge._aggregation.stream.tickets import Form, Tickets, merged
from skhedge._docstrings import documented
from skhedge._estimator.dual import DualModel
from skhedge._estimator.learned import Learned
from skhedge._estimator.ledger import AUTO, Answer, Claim, Ledger, check_limit
from skhedge._estimator.summary import summary_of
from skhedge._foreign import shown_with_table
from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import asked_for, asking, called_by_river
from skhedge._inputs.checks import check_key, checked_outcome, flag, interval_level
from skhedge._inputs.marks import signature_of
from skhedge._inputs.rows import RecordRows, Rows, has_simple_cells, without_na
from skhedge._typing import Floats, Keywords, Stored
from skhedge.rules._rule import as_rule

_WARM_UP = 20  # rounds


@shown_with_table
class OnlineModel(DualModel):
    max_pending: int | str
    _UNSTORED = (*DualModel._UNSTORED, "_draft", "_ledger")
    _REACH: float  # how far a row may move before its label, as a part of the distance between rows

    @property
    def weights_(self) -> NDArray[np.float64]:
        """The weights for the next prediction, in member order, if every member answers.

        An ensemble predicts these times its members' forecasts, unless an outlier is clipped. A
        combiner's blend also weighs each forecast by its rank in the row. These are then the
        weights if all forecasts were equal, and `history_` has those of each real row.
        """
        return self._aggregator().weights()

    @property
    def regret_(self) -> float:
        """How much more loss there has been than the best member's, on the rounds it answered.

        It is counted with the weights that were served, before any correction. In `"blend"` mode
        that is the loss of the predictions. In `"expert"` mode it is the weighted mean of the
        members' losses, and in `"gradient"` mode that of their linearised losses.
        """
        return self._aggregator().regret_and_bound()[0]

    @property
    def regret_bound_(self) -> float | None:
        """What the theorems allow `regret_` to be by now, or `None` where none applies."""
        return self._aggregator().regret_and_bound()[1]

    @property
    def history_(self) -> pd.DataFrame | None:
        """A row per remembered round, or `None` without `history`.

        Its `weights` and `losses` have a column per member. It also has `regret`, `regret_bound`
        and, for FlipFlop, `regime`. The index is the time if X always had a pandas index of
        dates, and otherwise the round's number.
        """
        learned = self._fitted()
        history = learned.aggregator.history
        has_regimes = learned.aggregator.settings.rule._has_regimes
        return None if history is None else history.frame(learned.names, has_regimes)

    def summary(self) -> pd.DataFrame:
        """Say how each member has done.

        Returns
        -------
        DataFrame
            A row per member, with `weight`, `mean_loss`, `rounds_scored`, `rounds_sat_out` and
            `errors`. `loss_ratio` is its loss over that of the predictions, on the rounds that it
            answered, so above 1 the combination was better. `recent_loss_ratio` is the same over
            about the last 200 labels. `status` is "learning", "fixed", "probation" or "silent".
            The `attrs` count the predictions that are `pending` or
            were `dropped`, and the labels that were `unmatched`.
        """
        summary = summary_of(self._fitted())
        summary.attrs = self._ledger.counts(self.max_pending) if self.max_pending else {}
        return summary

    @documented
    def learn_one(
        self, x: dict[Any, Any], y: Any, w: float = 1.0, key: Any = None, **params: Any
    ) -> None:
        """Score the members on one row, move the weights, and teach the row to any models.

        Parameters
        ----------
        $x $outcome $key
        """
        self._check_call(x, key, params)
        y, w = checked_outcome(y, w, self._classifies)
        key = params.get("key")
        ledger = self._ledger
        claim = ledger.claim_one(x, key, self.max_pending)
        try:
            if w > 0:
                self._settle_one(without_na(x), y, w, params, claim)
            else:
                self._current().dismiss(RecordRows([x], [key]))
        except BaseException:
            ledger.put_back(claim)
            raise
        ledger.close(claim, 1, w > 0, self.max_pending)
        if self._learned:
            self._learned.review()

    @documented
    def predict_one(
        self,
        x: dict[Any, Any],
        key: Any = None,
        *,
        with_interval: bool = False,
        level: float = 95,
        **params: Any,
    ) -> Any:
        """Predict one row. It works before anything has been learned.

        Parameters
        ----------
        $x
        with_interval : bool, default=False
            Give an interval in place of the prediction, as `predict_interval` does.
        $coverage $key

        Returns
        -------
        float, label or river.conf.Interval
            The prediction. If no member can answer, it is a usual outcome. Before any outcome
            that is 0.0, or None for a classifier.
        """
        if with_interval is not False and flag("with_interval", with_interval):
            if not self._has_intervals():
                raise ValueError("with_interval is for numbers, and not for probabilities.")
            level = interval_level(level)
            return self._answer_one(x, key, params, f"interval {level}", level)
        answer = self._answer_one(x, key, params, "predict")
        if self._classifies:
            answer = answer or self._stand_in()
            return max(answer, key=answer.__getitem__, default=None)
        return answer if answer == answer else self._stand_in()

    @available_if(lambda model: model._has_intervals())
    @documented
    def predict_interval(
        self, X: Any, *, level: float = 95, key: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Give an interval around each prediction for a batch, from the model's own past errors.

        Only regressors have it. A prediction and its intervals, asked one after the other, count
        as one prediction.

        Parameters
        ----------
        $X $coverage $row_keys

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and the upper bounds. They are NaN until an error is known.
        """
        level = interval_level(level)
        self._check_can_predict()
        return self._answer(self._rows(X, key), f"interval {level}", level)

    @documented
    def set_params(self, **params: Any) -> Self:
        """Set arguments. `rule__parameter` also works on a rule that was given by name.

        Parameters
        ----------
        **params
            New values, under the names that `get_params` lists.

        Returns
        -------
        $self
        """
        if hasattr(self, "rule") and any(key.startswith("rule__") for key in params):
            params["rule"] = as_rule(params.pop("rule", self.rule))
        return super().set_params(**params)

    @abstractmethod
    def _current(self) -> Learned:
        """What answers, even before anything has been learned."""

    def _learner(self) -> Learned:
        """What learns the next rows."""
        return self._current()

    @abstractmethod
    def _install(self, learned: Any, rows: Rows) -> None:
        """Take it as what has been learned, from these rows."""

    def _skips(self) -> bool:
        return False

    def _stand_in(self) -> Any:
        """For a row that no member can answer. Members that are still warming up are no fault."""
        learned = self._current()
        if any(learned.error_counts) or learned.aggregator.rounds >= _WARM_UP:
            self._warn_once(
                "No member could answer, so a usual outcome or the classes' shares are served in "
                "place of a prediction. summary() shows who sits out or fails."
            )
        return learned.usual()

    def _table_in_html(self) -> str:
        if self._learned is None:
            return ""
        return str(summary_of(self._learned).to_html(float_format="{:.3g}".format))

    def _has_intervals(self) -> bool:
        return not self._classifies

    def _answer_one(
        self, x: Any, key: Any, params: Keywords, method: str, level: float | None = None
    ) -> Any:
        """A number or probabilities, NaN or `{}` if all sit out. With a `level`, the interval."""
        learned = self._learned or self._current()
        asked = asked_for("")
        if asked == "":  # it is the outermost
            asked = method
            if learned.nests:
                return asking(method, self._answer_one, x, key, params, method, level)
        self._check_call(x, key, params)
        is_simple = has_simple_cells(x)
        form, forecasts = learned.forecast_one(
            x if is_simple else without_na(x), self._skips(), params
        )
        if form is not learned.form:
            learned, form = learned.covering(form)
        cells = learned.aggregator.issue_one(form, forecasts)
        if asked:
            answer = Answer(form, asked, [key] if "key" in params else None)
            answer.cells = cells
            self._ledger.note_one(answer, x, is_simple, self.max_pending)
        if level is None:
            return self._said(learned, form, cells)
        if math.isnan(cells.item(0)):
            return conf.Interval(math.nan, math.nan)
        issued = cells[None, -form.issued_length :]
        return conf.Interval(*learned.aggregator.bounds(form, issued, level).tolist()[0])

    def _said(self, learned: Any, form: Form, cells: Floats) -> Any:
        """The prediction on a flat ticket."""
        return cells.item(form.entries - 1)

    def _answer(self, rows: Rows, method: str = "proba", level: float | None = None) -> np.ndarray:
        """Rows x classes, or one column, or with a `level` two. NaN where all sit out."""
        check_limit(self.max_pending)
        asked = asked_for(method)
        learned, form, forecasts = asking(asked, self._forecast, rows)
        aggregator = learned.aggregator
        room = self._ledger.room(self.max_pending, form, rows.row_keys) if asked else 0
        unkept = max(len(rows) - room, 0)
        answer = Answer(form, asked or "", rows.row_keys)
        if level is None:
            parts = [aggregator.predict(form, forecasts[:unkept])] if unkept else []
            if room:
                answer.tickets = aggregator.issue(form, forecasts[unkept:])
                parts.append(answer.tickets.combined)
            said = np.concatenate(parts)
        else:
            tickets = aggregator.issue(form, forecasts)
            bounds = aggregator.bounds(form, tickets.issued, level)
            said = np.where(np.isnan(tickets.combined), np.nan, bounds)
            answer.tickets = tickets.take(np.arange(unkept, len(rows))) if room else None
        if asked:
            self._ledger.note(answer, rows, self.max_pending)
        return said

    def _forecast(self, rows: Rows) -> tuple[Learned, Form, Floats]:
        """What answers a batch, with the forecasts in the form in which it does."""
        learned = self._current()
        form, forecasts = learned.forecast(rows, self._skips())
        return *learned.covering(form), forecasts

    def _settle_one(self, x: Any, y: Any, w: float, params: Keywords, claim: Claim) -> None:
        learned = self._learned or self._learner()
        skip = self._skips()
        if self._classifies and y not in learned.form.labels:
            learned = learned.expecting([y])
        form, cells = claim.form, claim.tickets
        if cells is None:  # an ensemble among the members must not await a label for this
            form, forecasts = asking(None, learned.forecast_one, x, skip, params, (y, w))
            cells = form.blank_one(forecasts)
        if form is not learned.form:
            old = form
            learned, form = learned.covering(old)
            cells = form.aligned_one(cells, old)
        outcome = form.labels.index(y) if self._classifies else y
        desk = learned.aggregator.settle_one(form, cells, outcome, w)
        learned.teach_one(x, y, w, skip, params)
        learned.aggregator.commit(desk)
        if learned is not self._learned:
            self._install(learned, RecordRows([x]))

    def _learn_batch(self, batch: Batch) -> None:
        check_limit(self.max_pending)
        ledger = self._ledger
        rows = batch.rows
        used = batch.weights > 0
        served = ledger.was_served(used.sum()) if batch.served is None else batch.served
        claim = Claim() if batch.served is False else ledger.claim(rows, self.max_pending)
        try:
            learned = self._learned or self._learner()
            if used.any():
                learned = self._settle(learned, batch, claim, served)
                if learned is not self._learned:
                    self._install(learned, rows)
            if learned.nests and not used.all():
                learned.dismiss(rows.take(np.flatnonzero(~used)))
        except BaseException:
            ledger.put_back(claim)
            raise
        ledger.close(claim, len(rows), bool(used.any()), self.max_pending)
        learned.review()

    def _settle(self, learned: Learned, batch: Batch, claim: Claim, served: bool) -> Any:
        """Give what has been learned."""
        used = batch.weights > 0
        batch = batch.without_zero_weights()
        skip = self._skips()
        if self._classifies:
            learned = learned.expecting(batch.y.tolist(), batch.classes if batch.declared else None)
        found = np.zeros(len(batch.y), bool) if claim.found is None else claim.found[used]
        parts: list[tuple[Form, Tickets, np.ndarray]] = []
        if found.any():
            tickets = claim.tickets if used.all() else claim.tickets.take(used[claim.found])
            parts.append((claim.form, tickets, found))
        if not found.all():
            rest = batch.part(np.flatnonzero(~found)) if parts else batch
            form, forecasts = asking(None, learned.forecast, rest.rows, skip, rest)
            parts.append((form, form.blank(forecasts), ~found))
        learned, form = learned.covering(*(each for each, _, _ in parts))
        outcomes = Outcomes(
            learned.outcomes(form, batch.y), batch.weights, batch.rows.times, served
        )
        desk = learned.aggregator.settle(form, merged(form, parts), outcomes)
        learned.teach(batch, skip, getattr(self, "verbose", False))
        learned.aggregator.commit(desk)
        return learned

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self._REACH)

    def _ledger_after_fit(self, rows: Rows) -> Ledger:
        return Ledger(self._REACH, signature_of(rows))

    def _aggregator(self) -> Aggregator:
        return self._fitted().aggregator

    def _check_call(self, x: Any, key: Any, params: Keywords) -> None:
        """A key that has a use is added to the keywords, for the ensembles among the members."""
        if type(x) is not dict or "n_features_in_" in self.__dict__:
            self._check_row(x)
        if self.max_pending is not AUTO:
            check_limit(self.max_pending)
        if params:
            unused = sorted(name for name in params if not self._takes(name))
            if unused and not called_by_river():
                self._warn_once(f"No member takes the keywords {unused}, so they are ignored.")
        if key is not None:
            check_key(key)
            if self._has_use_for_key():
                params["key"] = key

    def _dismiss(self, rows: Rows) -> None:
        """These rows came with no weight, so their tickets wait no longer."""
        claim = self._ledger.claim(rows, self.max_pending)
        self._ledger.close(claim, len(rows), False, self.max_pending)
        self._current().dismiss(rows)

    def _export(self) -> Stored:
        return super()._export() | {"ledger": self._ledger.export(self.max_pending)}

    def _restore(self, stored: Stored) -> None:
        super()._restore(stored)
        self._ledger = Ledger.restored(stored["ledger"], self._REACH)


def position_of(name: Any, names: Sequence[Any]) -> int:
    """Of a member that is to be removed."""
    if name not in names:
        raise ValueError(f"There is no member {name!r}. The members are {list(names)}.")
    if len(names) == 1:
        raise ValueError(f"Member {name!r} is the only one, so it cannot be removed.")
    return names.index(name)
