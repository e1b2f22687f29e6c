import polars as pl
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare
from tests.frames import seasonal_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


def test_compare_counts_what_was_combined(table):
    expected = compare(combine(table.drop(columns="c"))).mean_loss
    assert_allclose(compare(combine(table, models=["a", "b"])).mean_loss, expected)
    in_polars = combine(pl.from_pandas(table), models=["a", "b"], weights=True)
    assert_allclose(compare(in_polars)["mean_loss"], expected)
    joined = combine(table, weights=True).assign(later=table.a + 1)
    assert "later" in compare(joined, baseline="later").index
