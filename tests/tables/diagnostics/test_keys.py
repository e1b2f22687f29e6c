import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine
from tests.frames import (
    MODELS,
    backtest,
    melted,
    panel,
    seasonal_panel,
    windows,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


def as_text(layout, freq="D"):
    times = pd.date_range("2020-01-01", periods=60, freq=freq)
    return times.strftime(layout) if isinstance(layout, str) else layout(times)


@pytest.mark.parametrize(
    "times",
    [
        *map(as_text, ["%d-%b-%Y", "%d-%b-%y", "%A, %B %d, %Y", "%m/%d/%y", "%d.%m.%y", "%d%b%Y"]),
        *(as_text(layout, "MS") for layout in ("%b %Y", "%b-%y", "%d/%m/%Y")),
        as_text(lambda times: times.to_period("Q").astype(str), "QS"),
        as_text("%G-W%V", "W"),
        as_text("%Y%m%d").astype(int),
    ],
    ids=lambda times: str(times[0]),
)
def test_newest_first(times, table):
    dated = table[:60].drop(columns="ds").assign(when=times)
    combine(dated, models=MODELS)
    with pytest.raises(ValueError, match=r"not in the order of 'when'. Pass time_col='when'"):
        combine(dated[::-1], models=MODELS)
    combine(dated[::-1], models=MODELS, time_col=None)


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
    with pytest.raises(ValueError, match=message):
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
    with pytest.raises(ValueError, match="never meet") as said:
        combine(df, model_col="model")
    scope = {"df": df, "pd": pd}
    exec(str(said.value).splitlines()[-1], scope)
    aligned = combine(scope["df"], model_col="model").query("model == 'combined'")
    assert_allclose(aligned.sort_values(["unique_id", "cutoff", "ds"]).value, expected)


def test_folds_without_a_cutoff(rng):
    table = backtest(rng, 3)
    folded = table.assign(fold=table.cutoff // 7).drop(columns="cutoff")
    with pytest.raises(ValueError, match=r"'fold' says that.*horizon=7"):
        combine(folded)
    assert_allclose(
        combine(folded, horizon=7).combined,
        combine(folded.drop(columns="fold"), horizon=7).combined,
    )
