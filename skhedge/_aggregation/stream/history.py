"""The rounds that an aggregator remembers for people to look at."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from skhedge._aggregation.loop import Arrays
from skhedge._typing import Stored
from skhedge.rules._learner import regime_names

_NO_TIME = np.datetime64("NaT", "us")
_PER_MEMBER = ("weights", "losses")
_BLANKS = {  # each part, and what it holds for a round or a member that it was not told of
    "times": _NO_TIME,  # by the local clock
    "instants": _NO_TIME,  # in UTC, where the zone was known
    "regret": np.nan,
    "bound": np.nan,
    "flop": np.nan,
    "weights": 0.0,
    "losses": np.nan,
}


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

    def extend(self, played: Arrays, times: Any) -> None:
        rows, members = played.weights.shape
        new = {
            "regret": played.regrets["regret"],
            "bound": played.regrets["bound"],
            "flop": played.regrets["hedging"],
            "weights": played.weights,
            "losses": played.losses,
        }
        if times is not None:
            new["times"] = times.tz_localize(None)
            if times.tz is not None:
                new["instants"] = times.tz_convert(None)
                self._epoch = pd.Timestamp(0, tz=times.tz)
        kept = min(rows, self.limit)
        self._make_room(kept, members)
        end = self._end + kept
        for name, values in new.items():
            place = self._parts[name][self._end : end]
            if name in _PER_MEMBER:
                place = place[:, :members]
            place[...] = values[-kept:]
        vars(self).update(_end=end, rounds=self.rounds + rows)

    def without(self, member: int) -> "History":
        width = self._parts["weights"].shape[1]
        stored = self.export(max(width, member + 1))
        for name in _PER_MEMBER:
            stored[name] = np.delete(stored[name], member, axis=1)
        return History.restored(stored)

    def frame(self, names: list[Any], has_regimes: bool) -> pd.DataFrame:
        kept = self.export(len(names))
        columns: dict[tuple[str, Any], Any] = {
            (part, name): kept[part][:, k] for part in _PER_MEMBER for k, name in enumerate(names)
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
        return {"limit": self.limit, "rounds": self.rounds, "epoch": self._epoch, **kept}

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        self = cls(stored["limit"])
        self.rounds = stored["rounds"]
        self._epoch = stored["epoch"]
        self._end, width = stored["weights"].shape
        self._parts = _resized(stored, self._end, width)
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
    return {
        name: np.full((length, width) if name in _PER_MEMBER else length, blank)
        for name, blank in _BLANKS.items()
    }


def _resized(parts: Stored, length: int, width: int) -> Stored:
    resized = _blank(length, width)
    for name, part in resized.items():
        overlap = tuple(map(slice, map(min, part.shape, parts[name].shape)))
        part[overlap] = parts[name][overlap]
    return resized
