import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare
from tests.frames import (
    LEVELS,
    LONG,
    by_level,
    melted,
    panel,
    windows,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("noisy", [np.float32, lambda level: 1 - np.float32(1 - level)])
def test_levels_that_passed_through_single_precision(noisy, rng):
    table = melted(by_level(panel(rng)))
    mixed = table.assign(
        level=table.level.where(table.index % 3 > 0, noisy(table.level).astype(float))
    )
    result = combine(mixed, **LONG)
    expected = combine(table, **LONG)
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
