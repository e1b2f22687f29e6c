"""A row's digest is the same in every form and process, and tells rows apart."""

import datetime
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import skhedge
from skhedge._inputs.marks import DIGEST, SKETCH, mark_of, marks_of
from skhedge._inputs.rows import as_rows

RECORDS = [
    {"n": 1, "x": 0.5, "town": "Åre", "open": True, "day": datetime.datetime(2030, 1, 2)},
    {"n": 2**60 + 1, "x": None, "town": None, "open": False, "day": datetime.datetime(2030, 1, 3)},
]


def digest(x):
    return mark_of(x)[0, DIGEST]


@pytest.mark.parametrize("form", [list, pd.DataFrame, pl.DataFrame])
def test_a_batch_in_any_form_has_the_digests_of_its_rows(form):
    assert marks_of(as_rows(form(RECORDS)))[:, DIGEST].tolist() == list(map(digest, RECORDS))


@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array, pd.DataFrame])
def test_so_has_an_array(form):
    X = np.array([[1, 2], [2, 1]])
    expected = [digest({1: 2.0, 0: 1}), digest({0: Decimal(2), 1: True})]
    assert marks_of(as_rows(form(X)))[:, DIGEST].tolist() == expected


def test_different_rows_have_different_digests():
    cells = [
        0,
        1,
        -1,
        -2,
        "1",
        "",
        2**60,
        2**60 + 1,
        [1, 2],
        [2, 1],
        {"k": 1},
        {1, 3},
        b"1",
        np.inf,
    ]
    rows = [{}, "text", *({key: cell} for key in ("a", "b", 0) for cell in cells)]
    assert len(set(map(digest, rows))) == len(rows)
    assert digest({"a": np.nan, "b": pd.NA, "c": -0.0}) == digest({"c": 0})


def test_another_process_finds_the_same_digest():
    row = "{'town': 'Åre', 'tags': {'a', 'b', 'c'}, 'raw': b'x', 'n': 3}"
    code = f"from skhedge._inputs.marks import mark_of; print(mark_of({row})[0, 0])"
    said = subprocess.check_output(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        cwd=Path(skhedge.__file__).parent.parent,
    )
    assert float(said) == digest(eval(row))


def test_sketches_keep_distances_roughly(rng):
    X = rng.normal(size=(200, 30))
    sketches = marks_of(as_rows(X))[:, SKETCH:]
    found, real = (np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (sketches / 4, X))
    assert 0.4 < (found / real).min() < (found / real).max() < 1.7
