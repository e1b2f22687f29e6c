"""Missing cells on their way to River's models."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import compose, linear_model, neighbors, preprocessing, stats, tree

from skhedge import FlipFlopEnsemble
from tests.models import Feature, dicts, regression, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def line():
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


def without(rows, keep=""):
    return [{k: v for k, v in x.items() if v is not None or k in keep} for x in rows]


@pytest.fixture
def gappy(rng):
    X, y = regression(rng, 120)
    rows = dicts(X, "abc")
    for t, key in ((0, "c"), (30, "a"), (31, "b"), (60, "a"), (60, "b")):
        rows[t][key] = None
    return rows, y


@pytest.mark.parametrize("gap", [None, np.nan, np.float32("nan"), pd.NA])
@pytest.mark.parametrize(
    ("make", "keep"),
    [
        (line, ""),
        (tree.HoeffdingTreeRegressor, ""),
        (lambda: neighbors.KNNRegressor(engine=neighbors.LazySearch(20)), ""),
        (lambda: preprocessing.StatImputer(("a", stats.Mean())) | line(), "a"),
        (lambda: preprocessing.PreviousImputer() | line(), "ab"),
        (
            lambda: preprocessing.TargetStandardScaler(preprocessing.PreviousImputer() | line()),
            "ab",
        ),
    ],
)
def test_only_an_imputer_is_shown_the_gap(make, keep, gap, gappy):
    rows, y = gappy
    given = [{k: gap if v is None else v for k, v in x.items()} for x in rows]
    assert stream(FlipFlopEnsemble([make()]), given, y) == stream(make(), without(rows, keep), y)


@pytest.mark.parametrize(
    "form",
    [pd.DataFrame, lambda rows: pd.DataFrame(rows).convert_dtypes(), pl.DataFrame, list],
)
def test_a_batch_with_gaps_teaches_what_its_rows_do(form, gappy):
    rows, y = gappy
    stream(alone := line(), without(rows), y)
    model = FlipFlopEnsemble([line()]).partial_fit(form(rows), y)
    assert model.predict(form(rows)) == pytest.approx(list(map(alone.predict_one, without(rows))))


def test_a_member_that_needs_the_cell_sits_that_row_out(gappy):
    doubling = compose.FuncTransformer(lambda x: {"twice": 2 * x["a"]}) | line()
    model = FlipFlopEnsemble([doubling, Feature("b"), line()])
    assert np.isfinite(stream(model, *gappy)).all()
    assert model.summary()["rounds_sat_out"].tolist() == [2, 2, 0]
