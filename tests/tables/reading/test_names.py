"""Column names as other forecasting tools write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

from skhedge import combine, compare
from tests.frames import (
    MODELS,
    melted,
    panel,
    with_bounds,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("_q_0.1", "_q_0.9"),
        ("_q0.100", "_q0.900"),
        ("_0.8_lower", "_0.8_upper"),
        ("_0.1", "_0.9"),
        ("_p10", "_p90"),
        ("_lo_80", "_hi_80"),
        (".Lo.80", ".Hi.80"),
        (" Lo 80", " Hi 80"),
        ("_80%_lower", "_80%_upper"),
        (f"_ql{float(np.float32(0.1))}", f"_ql{float(np.float32(0.9))}"),
    ],
)
def test_a_name_with_the_model_and_the_level_is_a_quantile(low, high, rng):
    table = panel(rng)
    expected = combine(with_bounds(table, "{}-lo-80", "{}-hi-80"))
    result = combine(with_bounds(table, "{}" + low, "{}" + high))
    assert_allclose(result.filter(like="combined"), expected.filter(like="combined"))
    assert list(result.filter(like="combined")) == ["combined", "combined" + low, "combined" + high]
    assert_allclose(compare(result)["coverage_80"], compare(expected)["coverage_80"])


@pytest.mark.parametrize(
    "names", [("ses_0.1", "ses_0.5", "ses_0.9"), ("ar_p1", "ar_p2", "ma_q1"), ("low", "x", "high")]
)
def test_settings_of_a_model_stay_models(names, rng):
    table = panel(rng)
    renamed = table.rename(columns=dict(zip(MODELS, names, strict=True)))
    assert_allclose(combine(renamed).combined, combine(table).combined)


@pytest.mark.parametrize("second", [(0.1, 0.9), ("q_0.1", "q_0.9"), ("Lo 80", "Hi 80")])
def test_two_level_columns(second, rng):
    flat = with_bounds(panel(rng), "{}-lo-80", "{}-hi-80")
    levels = dict(zip(("lo-80", "hi-80", ""), (*second, ""), strict=True))
    names = [(name.partition("-")[0], levels[name.partition("-")[2]]) for name in flat]
    result, expected = (
        combine(each, weights=True)
        for each in (flat.set_axis(pd.MultiIndex.from_tuples(names), axis=1), flat)
    )
    assert_allclose(result["combined-q-10"], expected["combined-lo-80"])
    columns = ["mean_loss", "coverage_80", "mean_weight"]
    assert_allclose(compare(result)[columns], compare(expected)[columns])


def test_sktimes_own_intervals(rng):
    y = pd.Series(rng.normal(size=60), name="y")
    steps = np.arange(1, 21)
    bands = {
        s: NaiveForecaster(strategy=s).fit(y[:40]).predict_interval(steps, coverage=0.8)
        for s in ("last", "mean")
    }
    table = pd.concat(bands, axis=1)
    table["y"] = y[40:]
    first = table.iloc[0, [0, 2]].mean()
    assert combine(table)["combined-q-10"].iloc[0] == pytest.approx(first)


@pytest.mark.parametrize("name", ["a-median", "a-scale"])
def test_a_team_whose_name_extends_anothers(name, rng):
    table = melted(panel(rng))
    renamed = combine(table.replace({"b": name}), model_col="model", weights=True)
    assert_allclose(renamed.value, combine(table, model_col="model").value)
    assert compare(renamed, model_col="model").loc[name, "mean_weight"] > 0.2


@pytest.mark.parametrize("models", [None, [f"{name}_pred" for name in MODELS]])
def test_skforecasts_point_is_joined_to_its_quantiles(models, rng):
    table = with_bounds(panel(rng), "{}_q_0.1", "{}_q_0.9")
    renamed = table.rename(columns={name: f"{name}_pred" for name in MODELS})
    found = compare(combine(renamed, models=models, weights=True))
    assert_allclose(found, compare(combine(table, weights=True)))


def test_a_models_stem_names_its_point_forecast_too(rng):
    table = panel(rng)
    shifts = {"pred": 0, "q_0.1": -2, "q_0.9": 2}
    columns = {f"{m}_{end}": table[m] + shift for m in MODELS for end, shift in shifts.items()}
    table = table.drop(columns=MODELS).assign(**columns)
    result = combine(table, models=MODELS)
    assert result.equals(combine(table))
    assert compare(result, baseline="a").ratio_by_series["a_pred"] == 1
