import pytest
from numpy.testing import assert_allclose

from skhedge import combine
from tests.frames import LIBRARIES, MODELS, seasonal_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


@LIBRARIES
def test_a_second_combine_leaves_nothing_stale(library, table):
    first = combine(library(table.assign(**{"c-lo-80": table.c})), weights=True, correct=True)
    added = set(combine(first, models=["a", "b"], weights=True).columns) - {*table, "c-lo-80"}
    assert added == {"combined", "weight:a", "weight:b"}
    assert set(first.columns) - set(combine(first).columns) == {
        "correction",
        *(f"weight:{m}" for m in MODELS),
    }
    assert_allclose(combine(first)["combined"], combine(table).combined)


def test_a_model_called_correction_is_one(table):
    renamed = table.rename(columns={"a": "correction"})
    assert_allclose(combine(renamed).combined, combine(table).combined)
    with pytest.raises(ValueError, match="'correction', which would be overwritten"):
        combine(renamed, correct=True, weights=True)
