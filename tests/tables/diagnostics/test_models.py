import io

import numpy as np
import pandas as pd
import pytest

from skhedge import combine, compare
from tests.frames import LIBRARIES, MODELS, seasonal_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


@pytest.mark.parametrize("kind", [object, str])
def test_a_model_that_is_mostly_dashes_is_not_dropped_silently(kind, table):
    column = table.a.astype(object).where(table.index % 9 == 0, "-").astype(kind)
    with pytest.raises((UserWarning, ValueError), match=r"'a' .*'-'"):
        combine(table.assign(a=column))


@LIBRARIES
@pytest.mark.parametrize(
    "extra",
    [
        lambda t: {"biased": t.y + 40, "half": t.y / 2, "flat": 50.0, "noisy": 30 * t.c - 29 * t.y},
        lambda t: {"diverged": t.a.where(t.index % 60 < 30, 1e20), "late": np.nan},
        lambda t: {"week": t.a.round().astype(int)},
        lambda t: {"y": t.y - 50, "zero": 0.0} | {m: t[m] - 50 for m in MODELS},
        lambda t: {"y": 5.0 * (t.index % 20 == 0), "a": 0.25, "b": 0.0, "c": 0.5},
        lambda t: {"shop": "Store " + t.unique_id.str[1], "v": "v1.2", "day": t.ds.dt.day_name()},
        lambda t: {"label": "Week " + (t.ds.dt.day_of_year // 7).astype(str), "note": ""},
        lambda t: {"opened": pd.Timestamp("2001-01-01"), "loaded": t.ds + pd.Timedelta("2D")},
    ],
)  # fmt: skip
def test_poor_models_and_labels_get_no_warning(extra, library, table):
    assert len(compare(combine(library(table.assign(**extra(table)))))) >= 7


def test_listing_the_models_settles_it(table):
    result = combine(table.assign(price=2.99), models=[*MODELS, "price"], weights=True)
    assert "weight:price" in result


def saved(table, edit=str, **options):
    return pd.read_csv(io.StringIO(edit(table.to_csv(index=False, **options))))


def test_commas_that_the_header_lacks(table):
    shifted = saved(table, lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1))
    with pytest.raises((ValueError, UserWarning), match="index_col=False"):
        combine(shifted)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("row_index", np.arange(300) + 20),
        ("cv_fold", np.arange(300) // 70),
        ("part", np.arange(300) // 60),
    ],
)
def test_a_counter_is_left_out_although_the_outcome_straddles_zero(name, values, rng):
    signal = rng.normal(0, 30, 300)
    noise = rng.normal(0, [[60], [10], [10]], (3, 300))
    table = pd.DataFrame((signal + noise).T, columns=["y", "a", "b"])
    with pytest.warns(UserWarning, match=f"{name!r} looks like a counter"):
        combine(table.assign(**{name: values}))


@pytest.mark.parametrize("shift", [0, -2])
def test_a_seasonal_naive_model_called_week_need_not_follow_the_others(shift, rng):
    y = pd.Series(rng.poisson(2, 400) + shift, dtype=float)
    table = pd.DataFrame({"y": y, "week": y.shift(7), "day": y.shift(1)})
    table["smooth"] = y.ewm(alpha=0.5).mean().shift()
    assert "weight:week" in combine(table, weights=True)


def test_a_hubs_indicator_of_the_true_class_is_left_out():
    table = pd.DataFrame({"ds": [1, 1, 2, 2], "class": [*"abab"], "y": [*"bbaa"], "flat": 0.5})
    with pytest.warns(UserWarning, match="'oracle_value' is a copy of the outcome"):
        combine(table.assign(oracle_value=[0, 1, 1, 0]), class_col="class")
