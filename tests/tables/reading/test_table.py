"""Frames as people have them give the clean result, or an error that names the column."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skhedge import combine
from tests.frames import MODELS, panel, windows


def dated(layout):
    return lambda t: t.assign(ds=t.ds.dt.strftime(layout))


def days(table):
    return (table.ds - table.ds.min()).dt.days


HARMLESS = {
    "as is": lambda t: t,
    "repeated index": lambda t: t.set_axis(np.zeros(len(t), int)),
    "time as index": lambda t: t.set_index("ds").rename_axis(None),
    "keys as index": lambda t: t.set_index(["unique_id", "ds"]),
    "id as index": lambda t: t.set_index("unique_id"),
    "integer ids": lambda t: t.assign(unique_id=t.unique_id.str[1:].astype(int)),
    "categorical ids": lambda t: t.astype(
        {"unique_id": pd.CategoricalDtype(["x", "s2", "s1", "s0"])}
    ),
    "zoned": lambda t: t.assign(ds=t.ds.dt.tz_localize("Europe/Paris")),
    "dates": lambda t: t.assign(ds=t.ds.dt.date),
    "periods": lambda t: t.assign(ds=t.ds.dt.to_period("D")),
    "durations": lambda t: t.assign(ds=t.ds - t.ds.min()),
    "integers": lambda t: t.assign(ds=days(t)),
    "fractions": lambda t: t.assign(ds=2020 + days(t) / 366),
    "integers as text": lambda t: t.assign(ds=days(t).astype(str)),
    "categorical text": lambda t: dated("%d %b %Y")(t).astype({"ds": "category"}),
    "iso": dated("%Y-%m-%d"),
    "iso with zone": dated("%Y-%m-%dT%H:%M:%S+02:00"),
    "compact": dated("%Y%m%d"),
    "day first": dated("%d/%m/%Y"),
    "dotted": dated("%d.%m.%Y %H:%M"),
    "months": lambda t: t.assign(ds=[f"{1 + day % 12}/{2000 + day // 12}" for day in days(t)]),
    "month first": dated("%m/%d/%Y"),
    "month names": dated("%B %d, %Y"),
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda t: t.astype(object).where(t.notna(), None),
    "decimals": lambda t: t.assign(a=t.a.map(Decimal)),
    "other columns": lambda t: t.assign(region="north", holiday=True, loaded=t.ds),
    "numbered columns": lambda t: t.rename(columns={"a": 0, "b": 1}),
}


FOR_POLARS = ["as is", "integer ids", "categorical ids", "zoned", "dates", "day first", "nullable"]


@pytest.fixture
def table(rng):
    """Shuffled, with series of unequal length and with holes."""
    table = panel(rng).drop(index=range(50, 60)).sample(frac=1, random_state=0)
    table.iloc[::17, 2] = np.nan
    table.iloc[::11, 4] = np.nan
    return table


def clean_result(table):
    return combine(table.sort_index())["combined"][table.index].to_numpy()


@pytest.mark.parametrize("form", HARMLESS)
def test_pandas(form, table):
    given = HARMLESS[form](table)
    untouched = given.copy()
    result = combine(given)
    assert_allclose(result["combined"], clean_result(table))
    assert_frame_equal(result.drop(columns="combined"), untouched, check_column_type=False)
    assert_frame_equal(given, untouched)


@pytest.mark.parametrize("form", FOR_POLARS)
def test_polars(form, table):
    given = pl.from_pandas(HARMLESS[form](table))
    result = combine(given)
    assert_allclose(result["combined"], clean_result(table))
    assert result.drop("combined").equals(given)


def test_polars_gets_null_where_nobody_answers():
    assert combine(pl.DataFrame({"y": [1, 2], "a": [None, 3]}))["combined"].to_list() == [None, 3]


@pytest.mark.parametrize(
    "convert",
    [
        lambda times: times.dt.date,
        lambda times: times.astype(str),
        lambda times: times.dt.to_period("D"),
        lambda times: times.dt.tz_localize("America/New_York"),
        lambda times: times.dt.day_of_year,
    ],
)
def test_cutoffs_in_any_form(convert, rng):
    table = windows(rng).sample(frac=1, random_state=0)
    expected = combine(table.sort_index())["combined"][table.index]
    converted = table.assign(ds=convert(table.ds), cutoff=convert(table.cutoff))
    assert_allclose(combine(converted)["combined"], expected)
    mixed = table.assign(ds=table.ds.dt.as_unit("ns"), cutoff=table.cutoff.astype(str))
    assert_allclose(combine(pl.from_pandas(mixed))["combined"], expected)


def test_own_names_and_row_order(table):
    renamed = table.rename(columns={"unique_id": "shop", "ds": "day", "y": "sales"})
    keys = {"id_col": "shop", "target_col": "sales", "name": "mix"}
    assert_allclose(combine(renamed, time_col="day", **keys)["mix"], clean_result(table))
    in_order = combine(renamed.sort_values("day").drop(columns="day"), **keys)
    assert_allclose(in_order["mix"][table.index], combine(table, pooling="none").combined)


def with_cell(column, value):
    return lambda t: t.assign(**{column: t[column].astype(object).mask(t.index == 3, value)})


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t.assign(a=t.a.astype(str).str.replace(".", ",")), {}, r"'a' .* text '\d+,"),
        (with_cell("a", "n/a"), {}, "'a' .* 'n/a'"),
        (with_cell("y", "-"), {}, "'y' .* '-'"),
        (with_cell("y", np.inf), {}, "'y' has infinity"),
        (with_cell("y", 0), {"loss": "percentage_error"}, "'y' contains a zero"),
        (with_cell("unique_id", None), {}, "'unique_id' has missing"),
        (with_cell("ds", None), {}, "'ds' has missing"),
        (with_cell("ds", 7), {}, "'ds' must hold times of one kind"),
        (lambda t: with_cell("ds", "soon")(dated("%F")(t)), {}, "'ds' .* 'soon'"),
        (lambda t: with_cell("ds", "2020-01-04T00:00Z")(dated("%F")(t)), {}, "'ds' mixes"),
        (lambda t: dated("%d/%m/%Y")(t[t.ds.dt.day < 13]), {}, "'ds' has ambiguous"),
        (dated("%d/%m/%y"), {}, "'ds' has text"),
        (
            lambda t: pd.concat([t, t.loc[[0]]]),
            {},
            "duplicate .*'unique_id' = s0, 'ds' = 2020-01-01",
        ),
        (lambda t: t.rename(columns={"unique_id": "shop"}), {}, "duplicate .* pass id_col"),
        (lambda t: t.rename(columns={"ds": "day"}), {}, "time_col='day'"),
        (lambda t: dated("%F")(t).rename(columns={"ds": "day"}), {}, "time_col='day'"),
        (lambda t: t.assign(a=t.a.round(1).astype(str) + " MW"), {}, "'a' must hold numbers"),
        (lambda t: t.rename(columns={"b": "a"}), {}, r"more than one column named \['a'\]"),
        (lambda t: t.drop(columns="y"), {}, r"no column 'y' \(target_col\)"),
        (lambda t: t.drop(columns=MODELS), {}, "no model columns"),
        (lambda t: t.iloc[:0], {}, "empty"),
        (lambda t: t.assign(cutoff=t.ds), {}, "'ds' is not after 'cutoff'"),
        (lambda t: t.assign(cutoff=1), {}, "'ds' and 'cutoff' cannot be compared"),
        (lambda t: t.rename(columns={"ds": "cutoff"}), {}, "no time column"),
        (lambda t: t, {"id_col": "shop"}, r"no column 'shop' \(id_col\)"),
        (lambda t: t, {"models": ["a", "z"]}, r"no column 'z' \(models\)"),
        (lambda t: t, {"models": ["a", "y"]}, "'y' although it is the target"),
        (lambda t: t, {"models": ["a", "ds"], "time_col": None}, "'ds' must hold numbers"),
        (lambda t: t, {"name": "y"}, "name must"),
        (lambda t: t, {"name": "a", "models": MODELS}, "name must"),
        (lambda t: t, {"horizon": 0}, "horizon"),
        (lambda t: t, {"n_jobs": 0}, "n_jobs"),
        (lambda t: t, {"prior": [1, 2]}, "prior"),
    ],
)
def test_errors(spoil, options, message, table):
    with pytest.raises(ValueError, match=message):
        combine(spoil(table), **options)


def test_errors_in_polars(table):
    given = pl.from_pandas(table)
    with pytest.raises(ValueError, match="'a' must hold numbers"):
        combine(given.with_columns(pl.col("a").cast(str)))
    with pytest.raises(ValueError, match="'unique_id' has missing"):
        combine(given.with_columns(pl.col("unique_id").shift()))
    with pytest.raises(TypeError, match="LazyFrame"):
        combine(given.lazy())
