"""Which named features come and go by nature, so that an absent one is 0 and not missing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from skhedge._inputs.rows import FrameRows, Rows
from skhedge._inputs.schema import is_number, with_nan

_DENSE = 0.9  # of the rows; a key that so many have is only ever missing


def is_one(cell: Any) -> bool:
    return is_number(cell) and bool(with_nan(cell) == 1)


def sparse_keys(rows: Rows) -> frozenset[Any]:
    if rows.has_dicts:
        return sparse_keys_of(rows.data)
    if not (isinstance(rows, FrameRows) and isinstance(rows.data, pd.DataFrame)):
        return frozenset()
    # In River's batches an encoder gives columns only to the words and categories at hand.
    return frozenset(
        key
        for key, column in rows.data.items()
        if isinstance(column.dtype, pd.SparseDtype)
        or (rows.schemaless and column.dtype.kind in "biu" and column.isin([0, 1]).all())
    )


def sparse_keys_of(records: Sequence[Mapping[Any, Any]]) -> frozenset[Any]:
    counts = Counter(key for x in records for key in x)
    steady = {key for key, count in counts.items() if count >= _DENSE * len(records)}
    if 2 * len(steady) * len(records) < counts.total():  # a bag, whose commonest words may lack too
        return frozenset(counts)
    # One that was always 1 may be the only category so far.
    return frozenset(
        key for key in counts if key not in steady or all(is_one(x.get(key, 1)) for x in records)
    )
