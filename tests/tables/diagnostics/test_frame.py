"""A frame that may have been misread gets a warning."""

import pandas as pd
import pytest

from skhedge import combine
from tests.frames import LIBRARIES, melted, seasonal_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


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


def test_verbose_says_how_it_was_read(table, capsys):
    combine(table.assign(region="north"), verbose=True)
    said = capsys.readouterr().err
    assert "180 rows as 3 series by 'unique_id', with time 'ds', horizon 1" in said
    assert "Models (3): 'a', 'b', 'c'. Left out: 'region'." in said
