"""The rounds that an aggregator remembers for people to look at."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from skhedge._aggregation.round.accounts import BOUND, HEDGING, LOSSES, REGRET, UNSCORED
from skhedge._typing import Floats, Stored
from skhedge.rules._learner import regime_names

_NO_TIME = np.datetime64("NaT", "us")
_TIMES = ("times", "instants")  # by the local clock, and in UTC where the zone was known
_LOGGED = {"regret": REGRET, "bound": BOUND, "flop": HEDGING}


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

    def __init__(self, limit: Any) -> None:
        self.limit = limit
        self.rounds = self._end = 0
        self._epoch: Any = None  # in the latest time zone; unlike a zone, a time can be stored
        self._parts = _blank(0, 0)

    def extend(self, weights: Floats, log: Floats, times: Any) -> None:
        rows, members = weights.shape
        kept = min(rows, self.limit)
        self._make_room(kept, members)
        end = self._end + kept
        place = slice(self._end, end)
        parts = self._parts
        parts["weights"][place, :members] = weights[-kept:]
        parts["log"][place, : LOSSES + members] = log[-kept:]
        if times is not None:
            parts["times"][place] = times[-kept:].tz_localize(None)
            if times.tz is not None:
                parts["instants"][place] = times[-kept:].tz_convert(None)
                self._epoch = pd.Timestamp(0, tz=times.tz)
        self.rounds += rows
        self._end = end

    def without(self, member: int) -> "History":
        width = self._parts["weights"].shape[1]
        stored = self.export(max(width, member + 1))
        for name in ("weights", "losses"):
            stored[name] = np.delete(stored[name], member, axis=1)
        return History.restored(stored)

    def frame(self, names: list[Any], has_regimes: bool) -> pd.DataFrame:
        kept = self.export(len(names))
        columns: dict[tuple[str, Any], Any] = {
            (part, name): kept[part][:, k]
            for part in ("weights", "losses")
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
        kept = self._kept(0, members)
        log = kept.pop("log")
        kept |= {name: log[:, column].copy() for name, column in _LOGGED.items()}
        kept["losses"] = np.where(log[:, LOSSES:] == UNSCORED, np.nan, log[:, LOSSES:])
        return {"limit": self.limit, "rounds": self.rounds, "epoch": self._epoch, **kept}

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        self = cls(stored["limit"])
        self.rounds = stored["rounds"]
        self._epoch = stored["epoch"]
        self._end, width = stored["weights"].shape
        log = np.column_stack([*(stored[name] for name in _LOGGED), stored["losses"]])
        self._parts = _resized(stored | {"log": log}, self._end, width)
        return self

    def _make_room(self, rows: int, members: int) -> None:
        length, width = self._parts["weights"].shape
        if self._end + rows <= length and members <= width:
            return
        if members > width:
            width = max(members, 2 * width)
        end = min(self._end, self.limit)
        parts = self._kept(end + rows, width)
        vars(self).update(_parts=parts, _end=end)  # in one step, which no interrupt can split

    def _kept(self, spare_rows: int, width: int) -> Stored:
        """A copy of the rounds within the limit."""
        first = max(0, self._end - self.limit)
        parts = {name: part[first : self._end] for name, part in self._parts.items()}
        return _resized(parts, self._end - first + spare_rows, width)


def _blank(length: int, width: int) -> Stored:
    """What it holds for a round or a member that it was not told of."""
    parts = {"weights": np.zeros((length, width)), "log": np.full((length, LOSSES + width), np.nan)}
    return parts | {name: np.full(length, _NO_TIME) for name in _TIMES}


def _resized(parts: Stored, length: int, width: int) -> Stored:
    resized = _blank(length, width)
    for name, part in resized.items():
        overlap = tuple(map(slice, map(min, part.shape, parts[name].shape)))
        part[overlap] = parts[name][overlap]
    return resized
