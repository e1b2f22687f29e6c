import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare
from tests.frames import LIBRARIES, seasonal_panel, windows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


@LIBRARIES
@pytest.mark.parametrize(
    "names",
    [
        {"cutoff": "Cutoff"},
        {"cutoff": "cut-off", "ds": "DS", "y": "Y "},
        {"unique_id": "Unique ID", "ds": " ds"},
        {"unique_id": "\ufeffunique_id"},
    ],
)
def test_the_usual_names_in_other_spellings(names, library, rng):
    table = windows(rng, stride=3)
    renamed = library(table.rename(columns=names))
    assert_allclose(combine(renamed)["combined"], combine(table).combined)
    assert_allclose(compare(renamed)["ratio_by_series"], compare(table).ratio_by_series)


def test_a_model_named_like_a_key_stays_a_model(table):
    one = table[:60].drop(columns="ds")
    assert_allclose(combine(one.rename(columns={"a": "DS"})).combined, combine(one).combined)
