import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

from skhedge import combine
from tests.frames import (
    backtest,
    melted,
    panel,
    windows,
)


def test_a_long_dask_table_of_one_series_can_be_repartitioned(rng):
    table = melted(panel(rng, series=1).drop(columns="unique_id"))
    lazy = combine(dd.from_pandas(table, npartitions=3), model_col="model").repartition(
        npartitions=4
    )
    assert len(lazy.compute(scheduler="sync")) == 4 * 60


def test_dask_on_a_cluster(rng):
    crossed = windows(rng).sample(frac=1, random_state=0)
    crossed["a-hi-80"] = crossed.a + 1
    by_row_order = panel(rng, series=5).sample(frac=1, random_state=0).drop(columns="ds")
    one_series = by_row_order.drop(columns="unique_id")
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as c,
        Client(c),
    ):
        for table in (crossed, by_row_order, one_series):
            lazy = combine(dd.from_pandas(table, npartitions=4, sort=False), weights=True)
            assert isinstance(lazy, dd.DataFrame)
            expected = combine(table, weights=True).sort_index()
            assert_frame_equal(lazy.compute().sort_index(), expected, check_dtype=False)
        as_text = dd.from_pandas(crossed.assign(b="1,5"), npartitions=2)
        with pytest.raises(ValueError, match="'b' must hold numbers"):
            combine(as_text).compute()


@pytest.mark.parametrize("series", [1, 6])
def test_the_default_pooling_and_a_new_items_band_are_those_of_pandas(series, rng):
    table = backtest(rng, series, 8, 4)
    starts = pd.factorize(table.unique_id)[0] * 4
    table = table[table.cutoff >= table.cutoff.min() + starts].reset_index(drop=True)
    lazy = combine(dd.from_pandas(table, npartitions=3), level=[80]).compute(scheduler="sync")
    columns = ["combined", "combined-lo-80", "combined-hi-80"]
    np.testing.assert_allclose(lazy.sort_index()[columns], combine(table, level=[80])[columns])
