import polars as pl
import pytest

from skhedge import combine
from tests.frames import (
    melted,
    panel,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("dropped", [[], ["ds"], ["unique_id"]])
def test_a_struct_column_is_carried_along(long, dropped, rng):
    table = panel(rng, series=1)
    options = {"model_col": "model"} if long else {}
    plain = pl.from_pandas(melted(table) if long else table).drop([] if long else dropped)
    result = combine(plain.with_columns(notes=pl.struct(n=pl.lit(1), by="y")), **options)
    assert result.drop("notes").equals(combine(plain, **options))
