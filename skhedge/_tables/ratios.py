"""A model's loss over a baseline's, in which no series counts for more than another."""

import numpy as np
import pandas as pd

from skhedge._typing import Floats, Integers

_FEWEST_ROWS = 8  # for a ratio of its own. With fewer, the geometric mean favours noisy models
_MERGED_ROWS = 3 * _FEWEST_ROWS  # in a group of shorter series
_OUTLYING = np.log(4)  # a log ratio's distance from the median one, beyond which it is winsorised
_WINSORISED = 0.1  # of the series at each end, at most


def nan_mean(values: np.ndarray) -> float:
    """NaN, without a warning, if there is no other value."""
    return float(pd.Series(values.ravel()).mean())


def paired(losses: Floats, baseline: Floats) -> Floats:
    """From levels x targets to both their sums per target, over the levels that both answered.
    A third row says whether there were any."""
    both = ~np.isnan(losses + baseline)
    return np.array([losses.sum(0, where=both), baseline.sum(0, where=both), both.any(0)])


def ratio(losses: Floats, baseline: Floats) -> float:
    own, other, rows = paired(losses, baseline).sum(axis=1)
    with np.errstate(all="ignore"):
        return 1.0 if own == other and rows else float(own / other)


class Baseline:
    """The losses that others are divided by, and the series on which a ratio means something.

    On a discontinued item all errors are next to zero, and their ratio can be anything.
    """

    def __init__(
        self,
        losses: Floats,
        members: list[Floats],
        series: Integers,
        outcomes: Floats,
        sizes: Floats,
        has_classes: bool,
    ) -> None:
        self.losses = losses
        self.series = series
        rows = np.bincount(series)
        self._by_size = np.argsort(np.bincount(series, np.nan_to_num(sizes)) / rows, kind="stable")
        some_outcome = np.empty(len(rows))
        some_outcome[series] = outcomes
        self.left_out = np.bincount(series, outcomes != some_outcome[series]) == 0
        # A class often repeats a few times by chance.
        self.left_out &= rows >= (_FEWEST_ROWS if has_classes else 2)
        for each in (losses, *members):
            own, _, answered = self._by_series(paired(each, losses))
            self.left_out |= (own == 0) & (answered > 0) & ~_are_merged(answered)
        is_short = rows < _FEWEST_ROWS
        if not (is_short | self.left_out).all():  # too few to be merged would count as a series
            self.left_out |= is_short & ~_are_merged(rows * ~self.left_out)
        if self.left_out.all():  # there is nothing else to go by
            self.left_out[:] = False

    def ratio_by_series(self, losses: Floats) -> float:
        logs = self.log_ratios(paired(losses, self.losses))
        return float(np.exp(logs.mean())) if len(logs) else ratio(losses, self.losses)

    def log_ratios(self, pairs: Floats, kept: np.ndarray | bool = True) -> Floats:
        """One for each series, or group of short ones, winsorised. The groups are the same
        whichever targets are `kept`."""
        pairs = np.vstack([pairs[:2] * kept, pairs[2]])
        sums = (self._by_series(pairs) * ~self.left_out)[:, self._by_size]
        short = _are_merged(sums[2])
        ends = sums[2, short].cumsum()
        if len(ends):
            groups = (ends - 1) * max(ends[-1] // _MERGED_ROWS, 1) // ends[-1]
            merged = [np.bincount(groups.astype(int), each) for each in sums[:, short]]
            sums = np.hstack([sums[:, ~short], merged])
        own, other, _ = sums[:, (sums[0] >= 0) & (sums[1] > 0)]
        with np.errstate(all="ignore"):
            return _winsorised(np.log(own / other))

    def share_won(self, losses: Floats) -> float:
        own, other, rows = self._by_series(paired(losses, self.losses))
        return nan_mean((own < other)[rows > 0])

    def _by_series(self, pairs: Floats) -> Floats:
        return np.array([np.bincount(self.series, each) for each in pairs])


def _are_merged(rows: Floats) -> np.ndarray:
    short = (rows > 0) & (rows < _FEWEST_ROWS)
    return np.asarray(short & (rows[short].sum() >= _FEWEST_ROWS))


def _winsorised(logs: Floats) -> Floats:
    """Each outlier takes the value of the nearest that is none."""
    if len(logs) < 3:
        return logs
    logs = np.sort(logs)
    most = int(np.ceil(_WINSORISED * len(logs)))
    usual = logs[np.abs(logs - np.median(logs)) <= _OUTLYING]
    return logs.clip(usual.min(initial=logs[most]), usual.max(initial=logs[-1 - most]))
