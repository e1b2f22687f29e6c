import pytest

from skhedge import combine
from tests.frames import seasonal_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


def test_an_absurd_horizon(table):
    with pytest.warns(UserWarning, match="horizon is 60, but the longest series has 60"):
        combine(table, horizon=60)
    with pytest.raises(ValueError, match="horizon is 1000"):
        combine(table, horizon=10**30)
