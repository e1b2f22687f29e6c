import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine
from tests.frames import (
    MODELS,
    panel,
    with_bounds,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("{}_lower_bound", "{}_upper_bound"),
        ("{}_mean_ci_lower", "{}_mean_ci_upper"),
        ("lower {}", "upper {}"),
        ("{}_yhat_lower", "{}_yhat_upper"),
        ("Lo 80", "Hi 80"),
        ("q_0.1", "q_0.9"),
    ],
)
def test_other_bounds_are_left_out_with_the_cure(low, high, rng):
    table = panel(rng)
    bounded = with_bounds(table, low, high)
    with pytest.warns(UserWarning, match="left out.*'arima-lo-80'"):
        assert_allclose(combine(bounded).combined, combine(table).combined)
    combine(bounded, models=[*MODELS, low.format("a")])


@pytest.mark.parametrize(
    ("low", "high", "dropped"),
    [
        ("floor", "ceiling", []),
        ("0.1", "0.9", ["a"]),
        ("m_0.05", "m_0.8", ["a"]),
        ("a_lwr", "a_upr", ["a"]),
    ],
)
def test_bounds_are_also_told_by_their_values(low, high, dropped, rng):
    table = with_bounds(panel(rng), low, high, ["a"]).drop(columns=dropped)
    with pytest.warns(UserWarning, match=f"'{low}' is an interval's bound; '{high}'"):
        result = combine(table)
    assert_allclose(result.combined, combine(table.drop(columns=[low, high])).combined)


def test_straight_lines_that_keep_their_places_for_a_few_rows_are_models(rng):
    ahead = np.tile(np.arange(1, 7), 2)
    level = np.repeat([100.0, 112], 6)
    slopes = {"naive": 0, "theta": np.repeat([1.9, 2.1], 6), "drift": 4}
    table = pd.DataFrame({name: level + slope * ahead for name, slope in slopes.items()})
    table["y"] = table.theta + rng.normal(0, 4, 12)
    assert combine(table).combined.between(table.naive, table.drift).all()
