import io

import duckdb
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skhedge import combine
from tests.frames import (
    MODELS,
    panel,
    seasonal_panel,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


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


def test_what_is_no_frame(tmp_path):
    for given, cure in [
        (tmp_path, "read_csv"),
        (duckdb.sql("select 1 as y"), r"df\(\)"),
        ([1], "pd.DataFrame"),
    ]:
        with pytest.raises(TypeError, match=cure):
            combine(given)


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
