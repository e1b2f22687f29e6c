"""Notices copies of rows that were already learned, on which a member that memorises would win.

Row t is sampled with a chance of about 6 / sqrt(t). Two epochs of any length then have some dozens
of rows sampled in both, and a long stream costs next to nothing.
"""

import math
from array import array
from collections import Counter
from collections.abc import Collection
from typing import Any

from skhedge._inputs.callers import warn
from skhedge._inputs.rows import Rows, fingerprint

_GOLDEN = 0.618034  # its multiples spread the gaps between samples evenly
_SPARSITY = 36  # after n samples the gaps reach n / this
_SLOTS = 1024
_LEAST_COPIES = 8  # different rows that came again
_LEAST_RETURNS = 12  # of any sampled row; the few duplicates that real data has do little harm
MEASURED = 40  # different rows, from which the features' entropy is estimated
_MARGIN = 4  # nats, by which that must exceed what would let rows repeat by chance


def entropy_of(fingerprints: Collection[Any]) -> float:
    """Sum the entropies of the features. A value that came once stands for many unseen ones."""
    n = len(fingerprints)
    counts: Counter[Any] = Counter()
    for each in fingerprints:
        counts.update(set(each.split()) if isinstance(each, str) else each)
    return sum((c + (c == 1)) * math.log(n / c) for c in counts.values()) / n


def are_too_varied(entropy: float, rows: float) -> bool:
    """For so many rows to repeat by chance."""
    return entropy > math.log(rows) + _MARGIN


class RepeatWatch:
    def __init__(self, members: int) -> None:
        # Rows until the next sample. It is infinite if there is nothing to watch for.
        self.wait: Any = 0 if members > 1 else math.inf
        self._samples = 0
        self._rows = array("q", [0]) * _SLOTS  # as hashes
        self._outcomes = self._rows[:]
        self._firsts = self._rows[:]  # how many samples there had been by then
        self._copies: set[int] = set()
        self._returns = 0
        self._first_rows: set[Any] = set()
        self._entropy = 0.0  # until it is measured

    def see(self, rows: Rows | list[Any], y: Any) -> None:
        """A batch, or a list of one row. Copies within a batch do no harm, since it is scored
        before it is learned."""
        positions = []
        while self.wait < len(y):
            positions.append(self.wait)
            self._samples += 1
            self.wait += 1 + int(self._samples * _GOLDEN % 1 * self._samples / _SPARSITY)
        self.wait -= len(y)
        if not positions:
            return
        records = rows if isinstance(rows, list) else rows.sample(positions).records
        sample = {}
        agreements = []
        for row, position in zip(map(fingerprint, records), positions, strict=True):
            self._measure(row)
            code = hash(row)
            slot = code % _SLOTS
            outcome = hash(y[position])
            if self._rows[slot] != code:
                sample[slot] = code, outcome, self._samples
                continue
            agreements.append(self._outcomes[slot] == outcome)
            # Late in a stream, a row that returns at once is a sensor at rest, and no copy.
            if _SPARSITY * (self._samples - self._firsts[slot]) > self._samples:
                self._copies.add(code)
        for slot, entry in sample.items():
            self._rows[slot], self._outcomes[slot], self._firsts[slot] = entry
        if agreements:
            self._returns += len(agreements)
            self._judge(all(agreements))

    def _measure(self, row: Any) -> None:
        if self._entropy:
            return
        self._first_rows.add(row)
        if len(self._first_rows) >= MEASURED:
            self._entropy = entropy_of(self._first_rows)
            self._first_rows.clear()

    def _judge(self, all_agree: bool) -> None:
        """Rows repeat by nature if their outcomes differ, or if the features have few values."""
        are_many = len(self._copies) >= _LEAST_COPIES and self._returns >= _LEAST_RETURNS
        if all_agree and not (are_many and self._entropy):
            return
        self.wait = math.inf
        rows = self._samples**2 / (4 * _SPARSITY)
        if all_agree and are_too_varied(self._entropy, rows):
            warn(
                "Rows are coming again with the same outcome, so the members are scored on rows "
                "that they have learned, and one that memorises will win. Put an oversampler "
                "inside each member's pipeline, or pass sample weights. For several epochs, train "
                "the members first and give the ensemble rows that are new to them."
            )
