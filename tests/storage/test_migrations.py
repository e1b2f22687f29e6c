import copy
import json
import pickle
import pickletools
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skhedge import FlipFlopEnsemble, ForecastCombiner
from skhedge._storage.format import FORMAT
from tests.models import classification, dicts, river_classifiers, sgd_classifier, stream
from tests.stored import (
    FIRST_HALF,
    FOLDER,
    ROWS,
    SECOND_HALF,
    fresh,
    in_production,
    long_blends,
    long_run,
    play,
    squared_error_of,
)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_released_files_open_and_resume(version):
    players = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())
    expected = json.loads((FOLDER / f"format{version}.json").read_text())
    assert players["flipflop"].history_.weights.shape == (30, 3)
    assert players["adahedge"].classes_.tolist() == ["high", "low"]
    assert players["combiner"].summary()["rounds_sat_out"].tolist() == [0, 0, 10]
    for name, numbers in expected.items():
        # The blend's recipe may change between formats, so it only goes on about as it would have.
        is_old_blend = getattr(players[name], "mode", "") == "blend" and version < FORMAT
        close = 0.1 if is_old_blend else 1e-9
        # Between the two nearly equal members of "late classes", only the regret means anything.
        last = 1 if is_old_blend and name == "late classes" else 7
        said = play(players[name], SECOND_HALF)
        assert_allclose(said[-last:], numbers[-last:], close, close, err_msg=name)


RESUME = """
import sys, joblib
from tests.models import stream
from tests.stored import SECOND_HALF, play
players, model, rows, y = joblib.load(sys.argv[1], mmap_mode="c")
said = {name: play(player, SECOND_HALF) for name, player in players.items()}
joblib.dump((said, stream(model, rows, y), model.weights_.tolist()), sys.argv[2])
"""


def test_resumed_in_another_process_a_run_is_identical(tmp_path, rng):
    players = fresh()
    for player in players.values():
        play(player, FIRST_HALF)
    X, y = classification(rng, 60)
    y[:30][y[:30] == "eel"] = "cat"  # so that a class appears after the break
    model = FlipFlopEnsemble([sgd_classifier(), *river_classifiers()], mode="blend")
    stream(model, dicts(X[:30]), y[:30])
    rest = dicts(X[30:]), y[30:]
    joblib.dump((players, model, *rest), tmp_path / "in")
    command = [sys.executable, "-c", RESUME, tmp_path / "in", tmp_path / "out"]
    subprocess.run(command, check=True, cwd=FOLDER.parent.parent)
    said = {name: play(player, SECOND_HALF) for name, player in players.items()}
    assert joblib.load(tmp_path / "out") == (said, stream(model, *rest), model.weights_.tolist())


def test_files_name_only_public_modules():
    players = fresh()
    for player in players.values():
        play(player, FIRST_HALF)
    texts = {
        text
        for _, text, _ in pickletools.genops(pickle.dumps(players | in_production()))
        if isinstance(text, str)
    }
    modules = {text for text in texts if text.startswith(("skhedge", "numba"))}
    assert modules == {"skhedge", "skhedge.losses", "skhedge.rules"}


@pytest.mark.parametrize("name", ["flipflop", "combiner", "AdaHedge"])
def test_a_newer_format_is_refused(name):
    player = fresh()[name]
    with pytest.raises(ValueError, match="Upgrade skhedge"):
        copy.copy(player).__setstate__(player.__getstate__() | {"format": FORMAT + 1})


COPIES = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda player: pickle.loads(pickle.dumps(player)),
    "river": lambda player: player.clone(include_attributes=True),
}


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("name", ["adahedge", "hedge", "combiner", "plain", "FlipFlop"])
def test_every_copy_goes_on_alike_and_apart(name, how):
    player = (fresh() | {"plain": ForecastCombiner(mode="expert")})[name]
    play(player, FIRST_HALF)
    twin = COPIES[how if hasattr(player, "clone") else "copy"](player)
    assert play(twin, SECOND_HALF) == play(player, SECOND_HALF)


def test_a_blend_of_format_1_goes_on_about_as_well():
    """The file holds one after 300 rows, and the squared error that it had on the next 100."""
    model, before = pickle.loads((FOLDER / "format1_blend.pickle").read_bytes())
    X, y = long_run()
    assert model.summary()["rounds_scored"].tolist() == [300] * 5
    errors = [
        np.mean((stream(each, dicts(X[300:]), y[300:]) - y[300:]) ** 2)
        for each in (model, ForecastCombiner())
    ]
    assert errors[0] < 1.05 * before
    assert errors[0] < errors[1]
    assert model.regret_ <= model.regret_bound_


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", long_blends())
@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_blend_of_a_later_format_goes_on_about_as_well(version, name):
    """The file holds each after 300 rows, with its regret and its squared error on the next 100."""
    stored = pickle.loads((FOLDER / f"format{version}_blends.pickle").read_bytes())
    model, regret, before = stored[name]
    _, X, y = long_blends()[name]
    assert model.regret_ == pytest.approx(regret)
    assert squared_error_of(model, X, y, range(300, 400)) < (1.05 if version < 4 else 1.1) * before
    assert model.summary().attrs == {"pending": 1, "dropped": 0, "unmatched": 0}
    assert model.summary()["rounds_scored"].max() == 399


def test_a_bound_of_format_2_is_void_if_a_member_had_sat_out():
    players = pickle.loads((FOLDER / "format2_bounds.pickle").read_bytes())
    assert players["always there"].regret_ <= players["always there"].regret_bound_
    assert players["sat out"].regret_bound_ is None


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize("name", long_blends())
def test_a_correction_of_format_4_goes_on_without_a_jump(name, mode):
    """The file holds each after 300 biased rows, with its next predictions and later error."""
    stored = pickle.loads((FOLDER / "format4_corrections.pickle").read_bytes())
    model, expected, before = stored[name, mode]
    _, X, y = long_blends()[name]
    y = np.roll(y, 2) if name == "classes" else y + 3
    close = 1e-4 if (name, mode) == ("classes", "blend") else 1e-9  # the mean's sliver
    twin = copy.deepcopy(model).set_params(max_pending=20)
    assert_allclose(getattr(twin, "predict_proba", twin.predict)(X[300:310]), expected, atol=close)
    assert squared_error_of(model, X, y, range(300, 400)) < 1.1 * before


@pytest.mark.parametrize("version", range(1, 6))
def test_a_stored_model_keeps_the_defaults_of_its_release(version):
    model = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())["flipflop"]
    assert (model.mode, model.max_pending, model.correct) == ("expert", 0, False)
    assert pickle.loads(pickle.dumps(model)).mode == "expert"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("named", ["correct_member", "other"]),
        ("taken", ["correct_member_2", "correct_member"]),
        ("by its class", ["correct_member", "feature"]),
        ("both", ["correct_member", "correct-1"]),
    ],
)
def test_a_member_named_correct_is_renamed_and_goes_on(case, names):
    """The file holds each with three predictions that wait, and the weights after their labels."""
    model, expected = pickle.loads((FOLDER / "format5_names.pickle").read_bytes())[case]
    assert list(model.named_estimators_) == names
    for t in range(30, 33):
        model.learn_one({}, 0.5, key=t)
    assert model.summary()["rounds_scored"].to_dict() == dict.fromkeys(names, 33)
    assert_allclose(model.weights_, expected)
    assert model.get_params()[f"{names[0]}__key"] == 0
    assert clone(model).fit(ROWS, ROWS[:, 0]).summary().index.tolist() == names
