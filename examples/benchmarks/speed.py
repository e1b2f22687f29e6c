"""Speed, each figure a ratio to a peer in the same run. Takes some ten minutes.

python examples/benchmarks/speed.py [part ...]
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import speed_batches
import speed_rules
import speed_streams
import speed_tables
from timing import Row, race


def time_startup() -> Iterator[Row]:
    imports = "import skhedge, river.linear_model as lm, pandas as pd"
    first_uses = {
        "an ensemble": "skhedge.FlipFlopEnsemble([lm.LinearRegression()]).learn_one({'x': 1}, 1)",
        "combine": "skhedge.combine(pd.DataFrame({'y': [1, 2], 'a': [1, 2], 'b': [2, 3]}))",
    }

    first_uses["a pooled backtest"] = (
        "skhedge.combine(pd.DataFrame({'unique_id': [1, 2] * 9, 'ds': sorted([*range(9)] * 2), "
        "'y': 5.0, 'a': 4.5, 'b': 6.5}))"
    )

    def run(code: str, cache: str | None = None) -> None:
        with tempfile.TemporaryDirectory() as empty:
            env = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
            subprocess.run([sys.executable, "-c", code], check=True, env=env)

    for what, use in first_uses.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm, bare = race(
                partial(run, f"{imports}; {use}"),
                partial(run, f"{imports}; {use}", cache),
                partial(run, "import skhedge"),
                repeats=4,
            )
        target = "<= 3.5" if what == "an ensemble" else "<= 4.5"
        yield f"start-up, {what}, first ever: time over import skhedge", cold / bare, target
        yield f"start-up, {what}, first ever: seconds more", cold - bare, "<= 15"
        yield f"start-up, {what}, cached: seconds more", warm - bare, "<= 1.5"


PARTS = {
    "rules": speed_rules.time_rules,
    "rows": speed_streams.time_rows,
    "classifiers": speed_streams.time_classifiers,
    "options": speed_streams.time_options,
    "pickling": speed_streams.time_pickling,
    "batches": speed_batches.time_batches,
    "fitted": speed_batches.time_fitted,
    "flat": speed_streams.time_long_stream,
    "tables": speed_tables.time_tables,
    "backtest": speed_tables.time_backtest,
    "pooling": speed_tables.time_pooling_and_level,
    "cutoffs": speed_tables.time_own_cutoffs,
    "classes": speed_tables.time_classes,
    "loss": speed_tables.time_python_loss,
    "hub": speed_tables.time_hub,
    "checks": speed_tables.time_checks,
    "dask": speed_tables.time_dask,
    "startup": time_startup,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        for what, ratio, target in PARTS[part]():
            print(f"{what:<76}{ratio:8.2f}  {target}", flush=True)
