"""Threads may predict with one model at once."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import skhedge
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


FORKING = """
import os, pickle, signal, sys, threading, warnings
from skhedge import ForecastCombiner
warnings.simplefilter("ignore", DeprecationWarning)
model = ForecastCombiner(max_pending=50)
for t in range(3):
    model.predict_one({"a": 1.0, "b": t + 0.5})
model.learn_one({"a": 1.0, "b": 0.5}, 1.0)
def serve():
    for t in range(10**9):
        model.predict_one({"a": 1.0, "b": float(t)})
sys.setswitchinterval(1e-5)
threading.Thread(target=serve, daemon=True).start()
for _ in range(30):
    assert pickle.loads(pickle.dumps(model)).summary().attrs["pending"] <= 50
    if not (child := os.fork()):
        signal.alarm(20)
        model.predict_one({"a": 2.0, "b": 3.0})
        model.learn_one({"a": 2.0, "b": 3.0}, 2.0)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_pickling_and_forking_while_a_thread_predicts():
    root = Path(skhedge.__file__).parent.parent
    assert subprocess.run([sys.executable, "-c", FORKING], cwd=root, timeout=200).returncode == 0
