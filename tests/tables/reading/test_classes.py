import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare
from tests.frames import LIBRARIES


def races(count, horses=8):
    rows = np.arange(count * horses)
    race = rows // horses
    return pd.DataFrame({"ds": race, "horse": rows, "y": race * horses, "a": 1 / horses})


@LIBRARIES
@pytest.mark.parametrize("function", [combine, compare])
def test_events_with_classes_of_their_own_in_one_series_are_refused(function, library):
    with pytest.raises(ValueError, match=r"24000 classes in 'horse'.* its own id in id_col"):
        function(library(races(3000)), class_col="horse")


def test_they_are_combined_once_each_has_its_own_id():
    table = races(3000).eval("unique_id = ds")
    assert_allclose(combine(table, class_col="horse", pooling="partial").combined, 1 / 8)


@pytest.mark.parametrize("classes", [["down", "flat", "up"], [0, 1, 2]])
@pytest.mark.parametrize("kind", [int, float, bool])
def test_an_indicator_per_class_gets_a_conversion_that_works(kind, classes, rng):
    table = pd.DataFrame({"ds": np.arange(60) // 3, "class": classes * 20})
    table["y"] = rng.choice(classes, 20).repeat(3)
    table[["a", "b"]] = rng.dirichlet([1, 1, 1], (2, 20)).reshape(2, -1).T
    df = table.assign(y=(table.y == table["class"]).astype(kind))
    with pytest.raises(ValueError, match="oracle_value") as error:
        combine(df, class_col="class")
    exec(str(error.value).splitlines()[-1], {"df": df})
    assert_allclose(*(combine(each, class_col="class").combined for each in (df, table)))
