"""Batches of features in their various forms."""

import pandas as pd
import polars as pl
import pytest

from skhedge._inputs.rows import as_rows

FRAME = pd.DataFrame({"n": [1, 2], "x": [0.5, 1.5]}, pd.date_range("2025", periods=2))
OTHERS = {
    "index": FRAME.shift(freq="D"),
    "time zone": FRAME.tz_localize("UTC"),
    "name of the index": FRAME.rename_axis("day"),
    "dtype": FRAME.astype(float),
    "columns": FRAME.set_axis(["x", "n"], axis=1),
    "no index": pl.from_pandas(FRAME),
}


@pytest.mark.parametrize("other", OTHERS.values(), ids=OTHERS)
def test_only_equal_frames_have_equal_snapshots(other):
    assert as_rows(other).snapshot == as_rows(other[:]).snapshot
    assert as_rows(other).snapshot != as_rows(FRAME).snapshot


def test_ids_that_floats_cannot_tell_apart_have_no_snapshot():
    assert as_rows(FRAME.assign(n=[2**60, 2**60 + 1])).snapshot is None
