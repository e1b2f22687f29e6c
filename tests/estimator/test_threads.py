"""Threads may predict with one model at once."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import Feature, dicts, regression


@pytest.mark.parametrize("max_pending", [0, 5000])
@pytest.mark.parametrize(
    "make",
    [
        ForecastCombiner,
        lambda **options: FlipFlopEnsemble([Feature(k) for k in range(3)], mode="blend", **options),
    ],
)
def test_threads_get_what_one_would(make, max_pending, rng):
    X, y = regression(rng, 3000)
    shared, alone = (make(max_pending=max_pending).fit(X[:100], y[:100]) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(shared.predict_one, dicts(X)))
    assert together == [alone.predict_one(x) for x in dicts(X)]
    assert shared.summary().attrs == alone.summary().attrs
