"""The rounds that an aggregator remembers for people to look at."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from skhedge._aggregation.loop import Arrays
from skhedge._typing import Stored
from skhedge.rules._learner import regime_names

_NO_TIME = np.datetime64("NaT", "us")
_BEFORE_JOINING = {"weights": 0.0, "losses": np.nan}  # the parts with a column per member


def history_limit(history: Any) -> float:
    """How many rounds the `history` argument asks to keep."""
    if isinstance(history, bool | np.bool_):
        return np.inf if history else 0
    if isinstance(history, Integral) and int(history) >= 0:
        return int(history)
    raise ValueError(f"history must be True, False or a number of rounds; got {history!r}.")


class History:
    """The last `limit` rounds, in buffers whose rows and columns both grow by doubling.

    Rounds are written past the end before they are counted, so an interrupt spoils none.
    """

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.rounds = self._end = 0
        self._epoch: Any = None  # in the latest time zone; unlike a zone, a time can be stored
        self._parts = {
            "times": np.empty(0, _NO_TIME.dtype),  # by the local clock
            "instants": np.empty(0, _NO_TIME.dtype),  # in UTC, where the zone was known
            **{name: np.empty(0) for name in ("regret", "bound", "flop")},
            **{name: np.empty((0, 0)) for name in _BEFORE_JOINING},
        }

    def extend(self, played: Arrays, times: Any) -> None:
        rows, members = played.weights.shape
        local = instants = np.full(rows, _NO_TIME)
        if times is not None:
            local = times.tz_localize(None)
            if times.tz is not None:
                instants = times.tz_convert(None)
                self._epoch = pd.Timestamp(0, tz=times.tz)
        new = {
            "times": local,
            "instants": instants,
            "regret": played.regrets["regret"],
            "bound": played.regrets["bound"],
            "flop": played.regrets["hedging"],
            "weights": played.weights,
            "losses": played.losses,
        }
        first = self._first(rows)
        self._make_room(rows - first, members)
        added = slice(self._end, self._end + rows - first)
        for name, part in self._parts.items():
            (part[added, :members] if part.ndim == 2 else part[added])[...] = new[name][first:]
        vars(self).update(_end=added.stop, rounds=self.rounds + rows)

    def without(self, member: int) -> "History":
        width = self._parts["weights"].shape[1]
        stored = self.export(max(width, member + 1))
        for name in _BEFORE_JOINING:
            stored[name] = np.delete(stored[name], member, axis=1)
        return History.restored(stored)

    def frame(self, names: list[Any], has_regimes: bool) -> pd.DataFrame:
        kept = self.export(len(names))
        columns: dict[tuple[str, Any], Any] = {
            (part, name): kept[part][:, k]
            for part in _BEFORE_JOINING
            for k, name in enumerate(names)
        }
        columns["regret", ""] = kept["regret"]
        columns["regret_bound", ""] = np.where(kept["bound"] < np.inf, kept["bound"], np.nan)
        if has_regimes:
            columns["regime", ""] = regime_names(kept["flop"])
        times = kept["times"]
        if not len(times) or np.isnat(times).any():
            index = pd.RangeIndex(self.rounds - len(times) + 1, self.rounds + 1, name="round")
        elif np.isnat(kept["instants"]).any():
            index = pd.DatetimeIndex(times, name="time")
        else:
            index = pd.DatetimeIndex(kept["instants"], name="time", tz="UTC")
            index = index.tz_convert(self._epoch.tz)
        return pd.DataFrame(columns, index)

    def export(self, members: int) -> Stored:
        kept = {
            name: part[self._first(self._end) : self._end] for name, part in self._parts.items()
        }
        for name in _BEFORE_JOINING:
            kept[name] = _resized(name, kept[name][:, :members], len(kept[name]), members)
        return {"limit": self.limit, "rounds": self.rounds, "epoch": self._epoch, **kept}

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        self = cls(stored["limit"])
        stored = {"instants": np.full(len(stored["times"]), _NO_TIME), "epoch": None} | stored
        self._parts = {name: np.array(stored[name]) for name in self._parts}
        self._epoch = stored["epoch"]
        self.rounds = stored["rounds"]
        self._end = len(stored["times"])
        return self

    def _make_room(self, rows: int, members: int) -> None:
        length, width = self._parts["weights"].shape
        if self._end + rows <= length and members <= width:
            return
        kept = slice(self._first(self._end), self._end)
        end = kept.stop - kept.start
        if members > width:
            width = max(members, 2 * width)
        parts = {
            name: _resized(name, part[kept], 2 * end + rows, width)
            for name, part in self._parts.items()
        }
        vars(self).update(_parts=parts, _end=end)  # in one step, which no interrupt can split

    def _first(self, rows: int) -> int:
        return int(max(0, rows - self.limit))


def _resized(name: str, part: np.ndarray, length: int, width: int) -> np.ndarray:
    if part.ndim == 1:
        return np.concatenate([part, np.zeros(length - len(part), part.dtype)])
    resized = np.full((length, width), _BEFORE_JOINING[name])
    resized[: len(part), : part.shape[1]] = part
    return resized
