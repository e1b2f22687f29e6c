"""A frame that may have been misread is questioned, and a clean one is not."""

import io

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare
from tests.frames import MODELS, melted, panel, windows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LIBRARIES = pytest.mark.parametrize("library", [lambda t: t, pl.from_pandas], ids=["pd", "pl"])


@pytest.fixture
def table(rng):
    table = panel(rng)
    table[["y", *MODELS]] += 10 * np.sin(np.arange(len(table)) / 3)[:, None]
    return table.round(dict.fromkeys(["y", *MODELS], 2))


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
    with pytest.warns(UserWarning, match="not in the order of 'when'. Pass time_col='when'"):
        combine(dated[::-1], models=MODELS)
    combine(dated[::-1], models=MODELS, time_col=None)


@LIBRARIES
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.sort_values("ds").rename(columns={"unique_id": "f", "ds": "d"}), "id_col='f'"),
        (lambda t: t.drop(columns="ds").rename(columns={"unique_id": "Store"}), "id_col='Store'"),
        (lambda t: t.assign(made=t.ds - pd.offsets.Week(weekday=0)), "cutoff_col='made'"),
        (lambda t: t.assign(unique_id=t.unique_id.mask(t.index == 5, "S0 ")), "'s0' and 'S0 '"),
        (lambda t: t.assign(shopId=t.unique_id.str[1].astype(int) + 50), "'shopId' .* an id"),
        (lambda t: t.assign(week=t.ds.dt.day_of_year // 7 + 45), "'week' .* calendar"),
        (lambda t: t.assign(tag=t.ds.dt.day_of_year), "'tag' .* calendar"),
        (lambda t: t.assign(stamp=t.ds.dt.strftime("%Y%m%d").astype(int)), "'stamp' .* a date"),
        (lambda t: t.assign(price=2.99), "'price' .* nowhere near"),
        (lambda t: t.assign(a=t.a * 1000), "'a' .* nowhere near"),
        (lambda t: t.assign(sold=t.y.astype("float32")), "'sold' .* a copy of the outcome"),
        (lambda t: t[:3].assign(y_right=t.y), "'y_right' .* a copy of the outcome"),
        (lambda t: t.assign(a="USD " + t.a.astype(str)), "'a' is left out.* 'USD "),
        (lambda t: t.assign(a=t.a.round().astype(int).astype(str) + " units"), "'a' is left out"),
        (lambda t: t.assign(a="-"), "'a' is left out"),
        (lambda t: melted(t).drop(columns="ds"), "model_col='model'"),
    ],
)  # fmt: skip
def test_warnings(spoil, message, library, table):
    with pytest.warns(UserWarning, match=message) as caught:
        combine(library(spoil(table)))
    assert [each.filename for each in caught] == [__file__]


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


def test_verbose_says_how_it_was_read(table, capsys):
    combine(table.assign(region="north"), verbose=True)
    said = capsys.readouterr().err
    assert "180 rows as 3 series by 'unique_id', with time 'ds', horizon 1" in said
    assert "Models (3): 'a', 'b', 'c'. Left out: 'region'." in said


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


def test_compare_counts_what_was_combined(table):
    expected = compare(combine(table.drop(columns="c"))).mean_loss
    assert_allclose(compare(combine(table, models=["a", "b"])).mean_loss, expected)
    in_polars = combine(pl.from_pandas(table), models=["a", "b"], weights=True)
    assert_allclose(compare(in_polars)["mean_loss"], expected)
    assert "later" in compare(combine(table, weights=True).assign(later=table.a + 1)).index


def saved(table, edit=str, **options):
    return pd.read_csv(io.StringIO(edit(table.to_csv(index=False, **options))))


@pytest.mark.parametrize(
    ("edit", "options"),
    [
        (lambda text: text + ",,,,,\n,,,,,\n", {"date_format": "%d-%b-%y"}),
        (lambda text: text.replace("\ns1", "\n,,,,,\n\ns1", 1), {"date_format": "%m/%d/%Y"}),
        (lambda text: text.replace(",", ", "), {}),
        (lambda text: "\ufeff" + text.upper(), {"lineterminator": "\r\n"}),
    ],
)
def test_files_as_people_save_them(edit, options, table):
    assert_allclose(
        combine(saved(table, edit, **options)).combined.dropna(), combine(table).combined
    )


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (str, {"sep": ";"}, "wrong separator. Pass sep=';'"),
        (str, {"sep": ";", "decimal": ","}, "decimal=','"),
        (str, {"sep": "\t"}, r"sep='\\t'"),
        (lambda text: "Sales report,,,,,\n" + text, {}, "header=1"),
        (lambda text: text.replace("\n", ",\n"), {}, "'Unnamed: 6' is empty .* trailing comma"),
    ],
)
def test_files_that_were_read_wrongly(edit, options, message, table):
    table = table.assign(**{name: table[name] // 1 + 0.5 for name in ("y", *MODELS)})
    with pytest.raises((ValueError, UserWarning), match=message):
        combine(saved(table, edit, **options))


def test_commas_that_the_header_lacks(table):
    shifted = saved(table, lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1))
    with pytest.raises((ValueError, UserWarning), match="index_col=False"):
        combine(shifted)


def test_what_is_no_frame(tmp_path):
    for given, cure in [
        (tmp_path, "read_csv"),
        (duckdb.sql("select 1 as y"), r"df\(\)"),
        ([1], "pd.DataFrame"),
    ]:
        with pytest.raises(TypeError, match=cure):
            combine(given)


def test_an_absurd_horizon(table):
    with pytest.warns(UserWarning, match="horizon is 60, but the longest series has 60"):
        combine(table, horizon=60)
    with pytest.raises(ValueError, match="horizon is 1000"):
        combine(table, horizon=10**30)
