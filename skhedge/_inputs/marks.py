"""What is kept of a row to know it again, without its cells.

Its *digest* is the sum of a hash of each cell, so it is the same in any order, form and process. A
missing cell counts as none. Its *sketch* is a short random projection, which keeps distances.
"""

import datetime
import functools
import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import joblib
import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from skhedge._inputs.rows import EXACT, FrameRows, RecordRows, Rows, is_missing
from skhedge._kernels.compile import EntryPoint, exact_kernel
from skhedge._typing import Floats, Integers

# The columns of a mark. The date is a hash, or 0 for none. Those between are for its holder.
DIGEST, DATE, CALL, HAS_KEY, WAITS, PREVIOUS, SKETCH = range(7)
WIDTH = SKETCH + 16
MOST_SKETCHED = 1024  # rows of a batch
DIGESTS = 2.0**52  # so that a float holds one

_CODE = 2.0**-1000  # what is no quantity is coded as a number between this and twice this
_SAMPLED = 8  # rows, by which a batch is known
_FLOATS = {float}
_WHOLE_ROWS = np.empty(0, np.int64)


def mark_of(x: Any, ignored: Collection[Any] = ()) -> Floats:
    """Of one dict or text, as a batch of one."""
    cells = {"": x} if isinstance(x, str) else x
    values = cells.values()
    numbers = values if _FLOATS.issuperset(map(type, values)) else map(_number, values)
    keys = _numbers_of_keys(tuple(cells), ignored) if ignored else _known_keys(tuple(cells))
    marks = np.zeros((1, WIDTH))
    _mark.call(np.fromiter(numbers, float, len(cells)), keys, _WHOLE_ROWS, marks)
    return marks


def marks_of(rows: Rows, ignored: Collection[Any] = ()) -> Floats:
    """The features that are `ignored` play no part."""
    marks = np.zeros((len(rows), WIDTH if len(rows) <= MOST_SKETCHED else SKETCH))
    starts = _WHOLE_ROWS
    if isinstance(rows, RecordRows):
        cells = [{"": x} if isinstance(x, str) else x for x in rows.data]
        values = _numbers([value for x in cells for value in x.values()])
        keys = _numbers_of_keys([key for x in cells for key in x], ignored)
        starts = np.cumsum([0, *map(len, cells)])
    elif sparse.issparse(rows.data):
        values = rows.data.data.astype(float)
        is_range = isinstance(rows.keys, range)  # which may be too wide to list
        keys = rows.data.indices.astype(float)
        keys = keys if is_range else _numbers_of_keys(rows.keys, ignored)[rows.data.indices]
        starts = rows.data.indptr.astype(np.int64)
    else:
        values = _table(rows).ravel()
        keys = _numbers_of_keys(rows.keys, ignored)
    _mark.call(np.require(values, float, ["C", "W"]), keys, starts, marks)
    if rows.times is not None:
        instants = rows.times.as_unit("us").asi8.view(np.uint64)
        marks[:, DATE] = (instants * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(12)) + 1
    return marks


def signature(marks: Floats, rows: int) -> tuple[int, float]:
    """What tells a batch of so many rows from another, given the marks of its last ones."""
    return rows, float(marks[-_SAMPLED:, :CALL].sum())


def signature_of(rows: Rows, ignored: Collection[Any] = ()) -> tuple[int, float]:
    return signature(marks_of(rows.last(_SAMPLED), ignored), len(rows))


def _table(rows: Rows) -> Floats:
    if not isinstance(rows, FrameRows):
        return _numbers(rows.data)
    if rows.numbers is not None and not (np.abs(rows.numbers) >= EXACT).any():
        return rows.numbers
    return np.column_stack([_column(column) for column in rows.frame.iter_columns()])


def _column(column: nw.Series[Any]) -> Floats:
    is_plain = column.dtype.is_numeric() and not column.null_count()
    return _numbers(column.to_numpy() if is_plain else column.to_list())


def _numbers(cells: Any) -> Floats:
    if not isinstance(cells, np.ndarray):
        return np.fromiter(map(_number, cells), float, len(cells))
    kind = cells.dtype.kind
    if kind in "fb" or (kind in "iu" and np.abs(cells).max(initial=0) < EXACT):
        return cells.astype(float, copy=False)
    return _numbers(list(cells.ravel())).reshape(cells.shape)


def _numbers_of_keys(keys: Sequence[Any], ignored: Collection[Any] = ()) -> Floats:
    if isinstance(keys, range) and not ignored:
        return np.arange(len(keys), dtype=float)
    return np.array([math.nan if key in ignored else _number(key) for key in keys], float)


_known_keys = functools.lru_cache(maxsize=64)(_numbers_of_keys)


def _number(cell: Any) -> float:
    """The cell itself if it is a quantity, NaN if it is missing, and otherwise a code."""
    if type(cell) is float:
        return cell
    if isinstance(cell, str):
        return _code(cell.encode(errors="surrogatepass"))
    if is_missing(cell):
        return math.nan
    if isinstance(cell, datetime.datetime | np.datetime64):
        return _number(pd.Timestamp(cell).isoformat())
    if isinstance(cell, datetime.timedelta | np.timedelta64):
        return _number(str(pd.Timedelta(cell)))
    if isinstance(cell, int | Integral):
        return float(cell) if abs(int(cell)) < EXACT else _number(str(cell))
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if isinstance(cell, Mapping):
        cell = {(key, _number(value)) for key, value in cell.items() if not is_missing(value)}
    if isinstance(cell, set | frozenset):
        return _code(np.sort(_numbers(cell)).tobytes())
    if isinstance(cell, np.ndarray | pd.Series) and cell.ndim <= 1:
        return _code(_numbers(np.asarray(cell)).tobytes())
    if isinstance(cell, list | tuple | np.ndarray):
        return _code(_numbers(list(cell)).tobytes())
    try:
        return _number(joblib.hash(cell))
    except Exception:  # it cannot be pickled, so only this process will meet it
        return _number(repr(cell))


def _code(content: bytes) -> float:
    digest = hashlib.blake2b(content, digest_size=6).digest()
    return _CODE * (1 + int.from_bytes(digest) / 2**48)


@exact_kernel
def _scrambled(value: float, seed: Any) -> Any:
    """The finaliser of SplitMix64, on the bits of a float."""
    bits = np.float64(value + 0.0).view(np.uint64) + seed + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@EntryPoint
def _mark(values: Floats, keys: Floats, starts: Integers, marks: Floats) -> None:
    """With `starts` each value has its own key. Without, each row has all keys."""
    for t in range(len(marks)):
        first = starts[t] if len(starts) else t * len(keys)
        end = starts[t + 1] if len(starts) else first + len(keys)
        digest = np.uint64(0)
        for i in range(first, end):
            value = values[i]
            key = keys[i if len(starts) else i - first]
            if math.isnan(value) or math.isnan(key):
                continue
            signs = _scrambled(key, np.uint64(0))
            cell = _scrambled(value, signs)
            digest += cell
            if _CODE <= value < 2 * _CODE:  # as if it were one-hot encoded
                signs = cell
                value = 1.0
            for j in range(marks.shape[1] - SKETCH):
                marks[t, SKETCH + j] += value if signs >> np.uint64(j) & np.uint64(1) else -value
        marks[t, DIGEST] = digest % np.uint64(DIGESTS)
