"""What the ensembles and the combiner share: their figures, and predictions that await a label."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skhedge._aggregation._stream._aggregator import Aggregator
from skhedge._estimator._delay import DelayWatch
from skhedge._estimator._dual import DualModel
from skhedge._estimator._pending import Claim, Pending, ServedBatches, check_key, pending_limit
from skhedge._inputs._asking import asked_for, asking
from skhedge._inputs._fingerprint import fingerprint
from skhedge._inputs._rows import Rows
from skhedge._inputs._warnings import warn
from skhedge.rules._rule import as_rule


class Learned(Protocol):
    @property
    def aggregator(self) -> Aggregator: ...

    @property
    def names(self) -> list[Any]: ...

    @property
    def error_counts(self) -> list[int]: ...


class OnlineModel(DualModel):
    max_pending: int
    _UNSTORED = ("_draft", "_pending", "_served", "_watch", "_said")

    @property
    def weights_(self) -> NDArray[np.float64]:
        """The weights for the next prediction in which nobody sits out, in member order.

        An ensemble predicts these times its members' forecasts, unless one of those is limited.
        A combiner's blend also weighs each forecast by its place in the row. These are then the
        weights if all forecasts were equal, and `history_` has those of each real row.
        """
        return self._fitted().aggregator.weights()

    @property
    def regret_(self) -> float:
        """How much more loss there has been than the best member's, on the rounds it answered.

        In `"blend"` mode, or with `max_pending`, that is the loss of the combined forecasts.
        Otherwise it is the rule's, as `mode` defines it.
        """
        return self._fitted().aggregator.standing()[0]

    @property
    def regret_bound_(self) -> float | None:
        """What the theorems allow `regret_` to be by now, or `None` where none applies."""
        return self._fitted().aggregator.standing()[1]

    @property
    def history_(self) -> pd.DataFrame | None:
        """A row per remembered round, or `None` without `history`.

        Its `weights` and `losses` have a column per member. It also has `regret`, `regret_bound`
        and, for FlipFlop, `regime`. The index is the time if X always had a pandas index of
        dates, and otherwise the round's number.
        """
        learned = self._fitted()
        return learned.aggregator.history(learned.names)

    def summary(self) -> pd.DataFrame:
        """A row per member: weight, mean_loss, rounds_scored, rounds_sat_out and errors.

        With `max_pending`, its `attrs` count the predictions that are `pending` or were `dropped`,
        and the labels that were `unmatched`.
        """
        learned = self._fitted()
        summary = learned.aggregator.summary(learned.names, learned.error_counts)
        summary.attrs = self._pending.counts() if self.max_pending else {}
        return summary

    @cached_property
    def _pending(self) -> Pending:
        return Pending()

    @cached_property
    def _served(self) -> ServedBatches:
        return ServedBatches()

    @cached_property
    def _watch(self) -> DelayWatch:
        return DelayWatch()

    def _fitted(self) -> Learned:
        learned: Learned = super()._fitted()
        return learned

    def _predict_unremembered(self, X: Any) -> np.ndarray:
        with asking(None):
            return self.predict(X)

    def _room_for(self, rows: Rows) -> int:
        """How many predictions may be remembered, as a batch is predicted."""
        if asked_for("predict") is None:
            return 0
        if not (limit := pending_limit(self.max_pending)):
            self._watch.predicted(rows.digest())
            self._serve(rows)
        return limit

    def _serve(self, rows: Rows) -> None:
        """Only the blend and the correction learn from their own forecasts."""
        settings: Any = self if self._learned is None else self._learned.aggregator.plan
        if settings.mode == "blend" or settings.correct:
            self._served.add(rows)

    def _limit_with(self, key: Any) -> int:
        """`max_pending`, checked together with a row's key."""
        limit = pending_limit(self.max_pending)
        if key is not None:
            check_key(key)
        if key is not None and not limit and not self._takes("key"):
            self._warn_once("key has no effect unless max_pending is above 0.")
        return limit

    def _claim(self, rows: Rows) -> Claim | None:
        """The pending predictions of a batch that is learned, if any are kept."""
        if pending_limit(self.max_pending):
            return self._pending.claim([fingerprint(x) for x in rows.records])
        self._watch.learned(rows.digest(), batch=len(rows) > 1)
        return None

    def _dismiss(self, records: list[Any], key: Any) -> None:
        """These rows came with no weight, so their predictions wait no longer."""
        if self.max_pending:
            self._pending.claim([fingerprint(x) for x in records], key).settle()

    def _forget_predictions(self, fitted: Rows) -> None:
        pending_limit(self.max_pending)
        self._served = ServedBatches(fitted=fitted.checksum())
        self._pending, self._watch = Pending(), DelayWatch()

    def _warn_once(self, message: str) -> None:
        said = self.__dict__.setdefault("_said", set())
        if message not in said:
            said.add(message)
            warn(message)

    def _export(self) -> dict[str, Any]:
        return super()._export() | {
            "pending": self._pending.export(),
            "served": self._served.export(),
        }

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        self._watch, self._served = DelayWatch(), ServedBatches(**stored.get("served", {}))
        self._pending = Pending.restored(stored["pending"]) if "pending" in stored else Pending()


def position_of(name: Any, names: Sequence[Any]) -> int:
    """Of a member that is to be removed."""
    if name not in names:
        raise ValueError(f"There is no member {name!r}. The members are {list(names)}.")
    if len(names) == 1:
        raise ValueError(f"Member {name!r} is the only one, so it cannot be removed.")
    return names.index(name)


def with_rule_object(rule: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Arguments for `set_params` in which `rule__parameter` has an object of its own to act on."""
    if any(key.startswith("rule__") for key in params):
        return params | {"rule": as_rule(params.get("rule", rule))}
    return params
