"""Each private name of another library that skhedge leans on, through what that library does."""

import re
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
import pytest
from river import (
    base,
    checks,
    compose,
    ensemble,
    linear_model,
    multiclass,
    naive_bayes,
    preprocessing,
    tree,
)
from sklearn.linear_model import Lasso, Ridge
from sklearn.utils import estimator_html_repr

import skhedge
from skhedge import FlipFlopEnsemble, _foreign

HOOKS = ["_supervised", "_tags", "_multiclass", "_unit_test_params", "_unit_test_skips"]
READ = ["_wrapped_model", "_get_params", "_meta", "_sk_visual_block_"]


def test_multiclass():
    assert not _foreign.learns_many_classes(
        preprocessing.StandardScaler() | linear_model.LogisticRegression()
    )
    assert _foreign.learns_many_classes(naive_bayes.GaussianNB())
    binary, any_class = (
        FlipFlopEnsemble([each])
        for each in (linear_model.LogisticRegression(), naive_bayes.GaussianNB())
    )
    assert _foreign.learns_many_classes(ensemble.VotingClassifier([any_class, any_class]))
    assert not _foreign.learns_many_classes(ensemble.VotingClassifier([any_class, binary]))


def test_wrapped_model():
    inner = linear_model.LogisticRegression()
    assert _foreign.wrapped_model(multiclass.OneVsRestClassifier(inner)) is inner
    assert _foreign.wrapped_model(inner) is None


def test_get_params():
    assert (
        _foreign.river_parameters(tree.HoeffdingTreeRegressor(grace_period=7))["grace_period"] == 7
    )


def test_meta():
    blank = _foreign.blank_of(dd.from_pandas(pd.DataFrame({"a": [1.0]})))
    pd.testing.assert_frame_equal(blank, pd.DataFrame({"a": [1.0]})[:0], check_index_type=False)


@pytest.mark.parametrize("hook", HOOKS)
def test_river_still_has_the_hook_and_asks_for_it(hook):
    asking = "".join(path.read_text("utf-8") for path in Path(checks.__file__).parent.glob("*.py"))
    asking += Path(compose.pipeline.__file__).read_text("utf-8")
    assert hasattr(base.Classifier, hook)
    assert hasattr(FlipFlopEnsemble, hook)
    assert f".{hook}" in asking or hook == "_unit_test_params"


def test_river_has_no_hook_that_we_lack():
    theirs = {name for name in dir(base.Classifier) if re.fullmatch(r"_[a-z]\w*", name)}
    assert theirs - set(dir(FlipFlopEnsemble)) <= {"_more_tags", "_abc_impl"}


def test_scikit_learn_draws_the_members_side_by_side():
    page = estimator_html_repr(FlipFlopEnsemble([("first", Ridge()), ("second", Lasso())]))
    assert page.count('class="sk-parallel-item"') == 2


def test_no_other_file_spells_one():
    spelled = re.compile(rf"\b({'|'.join(HOOKS + READ)})\b")
    files = Path(skhedge.__file__).parent.rglob("*.py")
    assert [path.name for path in files if spelled.search(path.read_text("utf-8"))] == [
        "_foreign.py"
    ]
