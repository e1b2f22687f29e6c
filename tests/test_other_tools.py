"""Tables as other forecasting tools write them."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

from skhedge import combine, compare
from tests.frames import LEVELS, LONG, MODELS, backtest, by_level, melted, panel, windows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def with_bounds(table, low, high, models=MODELS):
    for k, name in enumerate(models):
        table = table.assign(
            **{low.format(name): table[name] - 2 - k, high.format(name): table[name] + 3}
        )
    return table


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
    y, steps = pd.Series(rng.normal(size=60), name="y"), np.arange(1, 21)
    bands = {
        s: NaiveForecaster(strategy=s).fit(y[:40]).predict_interval(steps, coverage=0.8)
        for s in ("last", "mean")
    }
    table = pd.concat(bands, axis=1)
    table["y"] = y[40:]
    first = table.iloc[0, [0, 2]].mean()
    assert combine(table)["combined-q-10"].iloc[0] == pytest.approx(first)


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
    with pytest.warns(UserWarning, match=f"'{low}' and '{high}' are taken for models"):
        combine(table)


@pytest.mark.parametrize(
    ("times", "names", "message"),
    [
        (range(60), ["instances", "timepoints"], "id_col='instances' and time_col='timepoints'"),
        (range(60), [None, None], "rename_axis"),
        (pd.date_range("2025-01-01", periods=60), ["shop", "time"], "id_col='shop'"),
        (pd.period_range("2025-01", periods=60, freq="M"), [None, None], "rename_axis"),
    ],
)
def test_keys_in_the_index_under_other_names(times, names, message, rng):
    table = panel(rng)
    indexed = table[["y", *MODELS]].set_axis(
        pd.MultiIndex.from_product([[*"stu"], times], names=names)
    )
    with pytest.raises((UserWarning, ValueError), match=message):
        combine(indexed)
    named = indexed.rename_axis(["i", "t"])
    assert_allclose(combine(named, id_col="i", time_col="t").combined, combine(table).combined)


def test_a_calendar_in_the_index_is_one_series(rng):
    index = pd.MultiIndex.from_product([range(2020, 2025), range(1, 13)], names=["year", "month"])
    table = panel(rng, series=1)
    assert_allclose(
        combine(table[["y", *MODELS]].set_axis(index)).combined, combine(table).combined
    )


@pytest.mark.parametrize("late", [pd.Timedelta(days=1), pd.Timedelta(minutes=7)])
def test_teams_whose_cutoffs_differ_get_the_line_that_aligns_them(late, rng):
    df = melted(windows(rng, freq="7D"))
    expected = combine(df, model_col="model").query("model == 'combined'").value
    df["cutoff"] += late * (df.model == "b").astype(int)
    with pytest.warns(UserWarning, match="never meet") as said:
        combine(df, model_col="model")
    scope = {"df": df, "pd": pd}
    exec(str(said[0].message).splitlines()[-1], scope)
    aligned = combine(scope["df"], model_col="model").query("model == 'combined'")
    assert_allclose(aligned.sort_values(["unique_id", "cutoff", "ds"]).value, expected)


@pytest.mark.parametrize("noisy", [np.float32, lambda level: 1 - np.float32(1 - level)])
def test_levels_that_passed_through_single_precision(noisy, rng):
    table = melted(by_level(panel(rng)))
    mixed = table.assign(
        level=table.level.where(table.index % 3 > 0, noisy(table.level).astype(float))
    )
    result, expected = combine(mixed, **LONG), combine(table, **LONG)
    assert sorted(set(result.query("model == 'combined'").level)) == LEVELS
    assert_allclose(result.value, expected.value)
    pd.testing.assert_frame_equal(compare(result, **LONG), compare(expected, **LONG))


@pytest.mark.parametrize("keep", ["first", "last"])
@pytest.mark.parametrize("mode", ["expert", "blend"])
def test_an_outcome_on_one_row_of_its_date_serves_them_all(keep, mode, rng):
    full = windows(rng)
    part = full.assign(y=full.y.mask(full.duplicated(["unique_id", "ds"], keep=keep)))
    result = combine(part, mode=mode)
    assert_allclose(result.combined, combine(full, mode=mode).combined)
    assert result.y.equals(part.y)


@pytest.mark.parametrize("name", ["a-median", "a-scale"])
def test_a_team_whose_name_extends_anothers(name, rng):
    table = melted(panel(rng))
    renamed = combine(table.replace({"b": name}), model_col="model", weights=True)
    assert_allclose(renamed.value, combine(table, model_col="model").value)
    assert compare(renamed, model_col="model").loc[name, "mean_weight"] > 0.2


def test_folds_without_a_cutoff(rng):
    table = backtest(rng, 3)
    folded = table.assign(fold=table.cutoff // 7).drop(columns="cutoff")
    with pytest.warns(UserWarning, match="'fold' numbers windows.*horizon=7"):
        combine(folded)
    assert_allclose(
        combine(folded, horizon=7).combined,
        combine(folded.drop(columns="fold"), horizon=7).combined,
    )


def test_a_long_dask_table_of_one_series_can_be_repartitioned(rng):
    table = melted(panel(rng, series=1).drop(columns="unique_id"))
    lazy = combine(dd.from_pandas(table, npartitions=3), model_col="model").repartition(
        npartitions=4
    )
    assert len(lazy.compute(scheduler="sync")) == 4 * 60


def test_one_target_with_its_levels_in_any_order():
    table = pd.DataFrame(
        {
            "model": [*"aaabbb"],
            "level": [0.5, 0.1, 0.9] * 2,
            "value": [5, 1, 9, 7, 3, 11.0],
            "y": np.nan,
        }
    )
    assert combine(table, **LONG).value[-3:].tolist() == [6, 2, 10]


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("dropped", [[], ["ds"], ["unique_id"]])
def test_a_struct_column_is_carried_along(long, dropped, rng):
    table, options = panel(rng, series=1), {"model_col": "model"} if long else {}
    plain = pl.from_pandas(melted(table) if long else table).drop([] if long else dropped)
    result = combine(plain.with_columns(notes=pl.struct(n=pl.lit(1), by="y")), **options)
    assert result.drop("notes").equals(combine(plain, **options))


@pytest.mark.parametrize(
    ("read", "options"), [(pl.read_csv, {}), (pd.read_csv, {"models": MODELS})]
)
def test_a_space_after_each_comma(read, options, rng):
    text = panel(rng).to_csv(index=False).replace(",", ", ")
    with pytest.raises(ValueError, match="skipinitialspace"):
        combine(read(io.StringIO(text)), **options)


@pytest.mark.parametrize("start", ["Total,", ",Total", "Grand total,Grand total"])
def test_a_row_of_totals(start, rng):
    text = panel(rng).to_csv(index=False) + f"{start},9000,9000,9000,9000\n"
    with pytest.raises(ValueError, match="looks like a total"):
        combine(pd.read_csv(io.StringIO(text)))


def test_straight_lines_that_keep_their_places_for_a_few_rows_are_models(rng):
    ahead = np.tile(np.arange(1, 7), 2)
    level = np.repeat([100.0, 112], 6)
    slopes = {"naive": 0, "theta": np.repeat([1.9, 2.1], 6), "drift": 4}
    table = pd.DataFrame({name: level + slope * ahead for name, slope in slopes.items()})
    table["y"] = table.theta + rng.normal(0, 4, 12)
    assert combine(table).combined.between(table.naive, table.drift).all()
