"""The latest rows of a stream, in the form in which they came."""

import copy
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from skhedge._inputs.rows import (
    SIMPLE_TYPES,
    ArrayRows,
    FrameRows,
    RecordRows,
    Rows,
    as_rows,
)
from skhedge._inputs.schema import template_of, with_dtypes
from skhedge._typing import Stored


class _Chunk(NamedTuple):
    rows: Rows
    y: list[Any]
    weights: list[float]


class Window:
    """It holds copies, and fewer than twice `length` rows."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.size = 0
        self._chunks: deque[_Chunk] = deque()
        self.template: Any = None  # of the latest frame

    def add(self, rows: Rows, y: list[Any], weights: list[float]) -> None:
        chunk = _last(_Chunk(rows, y, weights), self.length)
        chunk = chunk._replace(rows=_copied(chunk.rows))
        if isinstance(rows, FrameRows):
            self.template = template_of(rows.data)
        last = self._chunks[-1] if self._chunks else None
        if last and isinstance(rows, RecordRows) and isinstance(last.rows, RecordRows):
            # In one call, so that no interrupt can leave a row without its target.
            list(map(list.extend, (last.rows.data, *last[1:]), (chunk.rows.data, *chunk[1:])))
        else:
            self._chunks.append(chunk)
        self.size += len(chunk.y)
        if self.size >= 2 * self.length:
            self._trim()

    def read(self) -> tuple[Rows, list[Any], list[float]]:
        """The last `length` rows as one batch."""
        self._trim()
        y = [target for chunk in self._chunks for target in chunk.y]
        weights = [weight for chunk in self._chunks for weight in chunk.weights]
        parts = [chunk.rows for chunk in self._chunks]
        if (whole := _stacked(parts, self.template)) is not None:
            self._chunks = deque([_Chunk(whole, y, weights)])
            return whole, y, weights
        # Through a copy, or the records would stay cached on the rows in the window.
        return (
            RecordRows([record for rows in parts for record in copy.copy(rows).records]),
            y,
            weights,
        )

    def export(self) -> Stored:
        self._trim()
        chunks = [
            {
                "X": rows.data,
                "keys": rows.keys if isinstance(rows, ArrayRows) else None,
                "y": y,
                "weights": weights,
            }
            for rows, y, weights in self._chunks
        ]
        return {"length": self.length, "template": self.template, "chunks": chunks}

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        self = cls(stored["length"])
        for chunk in stored["chunks"]:
            keys = chunk["keys"]
            rows = ArrayRows(chunk["X"], keys) if keys else as_rows(chunk["X"])
            self.add(rows, chunk["y"], chunk["weights"])
        self.template = stored["template"]
        return self

    def _trim(self) -> None:
        kept: deque[_Chunk] = deque()
        size = 0
        for chunk in reversed(self._chunks):
            if size < self.length:
                kept.appendleft(_last(chunk, self.length - size))
                size += len(kept[0].y)
        self._chunks = kept
        self.size = size


def _last(chunk: _Chunk, count: int) -> _Chunk:
    return _Chunk(chunk.rows.last(count), chunk.y[-count:], chunk.weights[-count:])


def _copied(rows: Rows) -> Rows:
    if isinstance(rows, FrameRows):
        return FrameRows(rows.frame.clone().to_native())
    if isinstance(rows, ArrayRows):
        return ArrayRows(rows.data.copy(), rows.keys)
    return RecordRows(list(map(_copy_of, rows.data)))


def _copy_of(record: Any) -> Any:
    if not isinstance(record, Mapping):
        return record
    return {
        key: value if type(value) in SIMPLE_TYPES else copy.deepcopy(value)
        for key, value in record.items()
    }


def _stacked(parts: list[Rows], template: Any) -> Rows | None:
    """None unless all are tables of one kind, with the same columns."""
    first = parts[0]
    if isinstance(first, RecordRows) or any(
        type(rows.data) is not type(first.data) or rows.keys != first.keys for rows in parts
    ):
        return None
    tables = [rows.data for rows in parts]
    if len(parts) == 1:
        return first
    if isinstance(first, ArrayRows):
        whole = (
            sparse.vstack(tables, "csr") if sparse.issparse(first.data) else np.concatenate(tables)
        )
        return ArrayRows(whole, first.keys)
    if isinstance(first.data, pd.DataFrame):  # concat forgets categories that differ
        return FrameRows(with_dtypes(pd.concat(tables), template))
    frames = [nw.from_native(table, eager_only=True) for table in tables]
    if any(frame.schema != frames[0].schema for frame in frames):
        return None
    return FrameRows(nw.concat(frames).to_native())
