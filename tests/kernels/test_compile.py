import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numba.core.caching import NullCache

import skhedge
from skhedge._aggregation.loop import play
from skhedge._kernels import compile, state_type
from skhedge._kernels.compile import HAS_SHORT_PIPELINE, EntryPoint
from skhedge.rules._adahedge import AdaHedgeState
from skhedge.rules._learner import _RECORD, _run

USE = """
import sys, numba, skhedge
assert skhedge.__file__.startswith(sys.argv[1])
assert skhedge.rules.FollowTheLeader().run([[0, 1], [0, 1]]).regret[-1] == 0.5
assert numba.config.LOOP_VECTORIZE
assert not {"matplotlib", "dask"} & sys.modules.keys()
"""


def test_runs_without_a_writable_cache_or_the_extras(tmp_path):
    package = tmp_path / "skhedge"
    shutil.copytree(Path(skhedge.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file where each cache folder would go stops even root.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    command = [sys.executable, "-c", USE, str(tmp_path)]
    subprocess.run(command, check=True, cwd=tmp_path, env=os.environ | places)
    assert not list(tmp_path.rglob("*.nbi"))


def test_no_form_of_input_is_compiled_for_anew():
    cells = np.arange(12.0).reshape(4, 3)
    table = pd.DataFrame(cells, columns=[*"aby"], copy=False).assign(ds=range(4))
    for frame in (table, table[::-1], table.astype(int), pl.from_pandas(table)):
        skhedge.combine(frame)
        for X in (frame[["a", "b"]], cells[:, :2], np.asfortranarray(cells, "f4")):
            skhedge.ForecastCombiner().fit(X, frame["y"]).predict(X)
    assert {len(version.signatures) for version in play.versions.values()} <= {0, 1}


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


USERS_OWN = """
import math, sys, numba, numpy as np, skhedge
from numba.core.registry import cpu_target
if WITH_OURS:
    for rule in ("MLPoly", "BOA", "CBMS", "NormalHedge"):
        getattr(skhedge.rules, rule)().run([[0, 1], [2, 1]])

@numba.njit(error_model="numpy")
def own(x, values):
    total = 0.0
    for value in values:
        total += value ** 2 + x ** -2 + math.hypot(x, value) + max(x, value)
    for k in range(len(values)):
        values[k] *= 3
    return total

print(own(np.nan, np.ones(2)))
code = own.inspect_llvm(own.signatures[0])
print([code.count(word) for word in ("nnan", "reassoc", "fmul", "vector.body")])
"""


def test_compiling_ours_changes_nothing_in_the_users_own_code(tmp_path):
    after, alone = (
        python(USERS_OWN.replace("WITH_OURS", flag), NUMBA_CACHE_DIR=str(tmp_path)) for flag in "10"
    )
    assert after == alone
    assert after.startswith("nan\n[0, 0,")


def test_kernels_use_nothing_that_numba_would_share_with_users():
    """It compiles these once a process, under the flags of the first caller."""
    for path in Path(skhedge.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            compiled = isinstance(node, ast.FunctionDef) and any(
                ast.unparse(each) in ("kernel", "exact_kernel", "EntryPoint")
                for each in node.decorator_list
            )
            if compiled or (isinstance(node, ast.ClassDef) and node.name in state_type._classes):
                inside = list(ast.walk(node))
                assert not any(isinstance(each, ast.Pow) for each in inside), (path, node.name)
                assert not any(getattr(each, "attr", "") == "hypot" for each in inside), path


@pytest.mark.skipif(not HAS_SHORT_PIPELINE, reason="numba's own pipeline is in use")
def test_the_shorter_pipeline_still_does_its_job():
    """It rests on numba's private classes, so an upgrade could undo it without an error."""
    version = EntryPoint(_run.function)._dispatcher("inspected")
    version._cache = NullCache()
    state = AdaHedgeState(2)
    version.compile(tuple(map(numba.typeof, (state, *np.ones((2, 1, 2)), np.empty(1, _RECORD)))))
    code = version.inspect_llvm(version.signatures[0])
    assert "vector.body" in code
    assert "vec.epilog" not in code
    assert "NRT_incref" not in code
    if numba.version_info.short >= (0, 66):
        assert len(re.findall("^define", code, re.MULTILINE)) == 2  # the rest is inlined


NOTICE = """
import io, sys, skhedge
sys.stderr = type("Stream", (io.StringIO,), {"isatty": lambda self: IS_TERMINAL})()
skhedge.rules.FollowTheLeader().run([[0, 1]])
skhedge.rules.Hedge().run([[0, 1]])
print(sys.stderr.getvalue().count("compiling"))
"""


def test_a_terminal_is_told_of_compiling_once_and_only_when_it_happens(tmp_path):
    said = [
        python(NOTICE.replace("IS_TERMINAL", terminal), NUMBA_CACHE_DIR=str(tmp_path / cache))
        for terminal, cache in [("True", "a"), ("True", "a"), ("False", "b")]
    ]
    assert said == ["1", "0", "0"]


LATER_NUMBA = """
import sys, numba
numba.version_info = numba.version_info._replace(minor=99, short=(0, 99))
import skhedge
print(skhedge.rules.AdaHedge().run([[1, 0], [0, 1]]).weights[-1].round(6))
assert "skhedge._kernels.pipeline" not in sys.modules
"""


def test_an_untested_numba_gets_its_own_pipeline(tmp_path):
    assert python(LATER_NUMBA, NUMBA_CACHE_DIR=str(tmp_path)) == "[0.2 0.8]"


def test_only_kernel_source_names_the_cache():
    package = Path(skhedge.__file__).parent
    named = {
        path for path in package.rglob("*.py") if compile._KERNEL_SOURCE.search(path.read_bytes())
    }
    states = {Path(sys.modules[each.__module__].__file__) for each in state_type._classes.values()}
    assert {path for path in states if package in path.parents} <= named
    assert set(package.glob("_kernels/[a-z]*.py")) <= named
    layers = {path.relative_to(package).parts[0] for path in named}
    assert layers == {"_kernels", "_aggregation", "rules", "losses", "_inputs", "_estimator"}


TINY = """
import skhedge
from skhedge.rules._learner import _run
assert skhedge.rules.FollowTheLeader().run([[0, 1], [0, 1]]).regret[-1] == 0.5
print(sum(len(version.stats.cache_hits) for version in _run.versions.values()))
"""


def test_a_damaged_cache_is_rebuilt(tmp_path):
    assert python(TINY, NUMBA_CACHE_DIR=str(tmp_path)) == "0"
    for files, content in [("*.nbi", b""), ("*.nbc", b"\x80\x05garbage")]:
        for path in tmp_path.rglob(files):
            path.write_bytes(content)
        assert python(TINY, NUMBA_CACHE_DIR=str(tmp_path)) == "0"
    assert python(TINY, NUMBA_CACHE_DIR=str(tmp_path)) == "1"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_full_disk_does_not_stop_the_first_call(tmp_path):
    full = "import skhedge, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))"
    python(full + TINY, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    assert not list(tmp_path.rglob("*.nbc"))


DEBUGGING = {
    "NUMBA_ENABLE_PROFILING": "1",
    "NUMBA_DEBUGINFO": "1",
    "NUMBA_BOUNDSCHECK": "1",
    "NUMBA_OPT": "0",
    "NUMBA_DEVELOPER_MODE": "1",
    "NUMBA_EXTEND_VARIABLE_LIFETIMES": "1",
}
COMBINE = "\nskhedge.ForecastCombiner(mode='expert').learn_one({'a': 1.0, 'b': 2.0}, 1.0)"


def test_numbas_switches_for_debugging_work_and_leave_no_slow_code(tmp_path):
    python(TINY + COMBINE, NUMBA_CACHE_DIR=str(tmp_path), **DEBUGGING)
    assert python(TINY, NUMBA_CACHE_DIR=str(tmp_path)) == "0"
