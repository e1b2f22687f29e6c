"""Members that raise, or that give no usable answer."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from river import naive_bayes, preprocessing
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.naive_bayes import CategoricalNB, GaussianNB
from sklearn.neighbors import KNeighborsRegressor

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble
from tests.models import (
    Constant,
    Feature,
    Fragile,
    Says,
    Tally,
    classification,
    dicts,
    regression,
    stream,
)


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize("answer", [None, np.nan, np.inf, -np.inf, 1e200])
def test_a_regressor_that_answers_nonsense(answer, mode):
    model = FlipFlopEnsemble([Constant(answer), Constant(1.0), Constant(3.0)], mode=mode)
    predictions = stream(model, [{}] * 30, np.ones(30))
    assert np.isfinite([*predictions, *model.weights_, model.regret_]).all()
    assert predictions[-1] == pytest.approx(1, abs=0.01)
    assert model.partial_fit([[0]], [1]).predict([[0]]) == pytest.approx(1, abs=0.01)
    assert model.summary()["rounds_sat_out"].iloc[0] == (0 if answer == 1e200 else 31)


@pytest.mark.parametrize(
    "answer", [None, {}, {"a": np.nan}, {"a": np.inf, "b": 1}, {"a": 0}, {"a": -1, "b": 2}]
)
def test_a_classifier_that_answers_nonsense(answer):
    model = AdaHedgeEnsemble([Says(answer), Says({"a": 3e200, "b": 1e200})])
    stream(model, [{}] * 4, [*"abab"])
    assert model.predict_proba_one({}) == pytest.approx({"a": 0.75, "b": 0.25})
    assert_allclose(model.partial_fit([[0]], ["a"]).predict_proba([[0]]), [[0.75, 0.25]])
    assert model.summary()["rounds_sat_out"].tolist() == [5, 0]


@pytest.mark.filterwarnings("error")
def test_gaussian_naive_bayes_on_single_rows(rng):
    X, y = classification(rng, 60)
    model = FlipFlopEnsemble([GaussianNB()])
    for row in np.arange(60)[:, None]:
        model.partial_fit(X[row], y[row], classes=np.unique(y))
        assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    assert model.score(X, y) > 0.9


@pytest.mark.parametrize("broken", ["predict", "learn"])
@pytest.mark.parametrize("batch", [False, True])
def test_a_member_that_raises_midway(broken, batch):
    def learn(model):
        model.partial_fit([[0]], [1.0]) if batch else model.learn_one({0: 0}, 1.0)

    strict, lenient = (
        AdaHedgeEnsemble([Constant(2.0), ("frail", Fragile(0.5))], errors=errors)
        for errors in ("raise", "skip")
    )
    for model in (strict, lenient):
        learn(model)
        model.named_estimators_.frail.broken = broken
    before = strict.summary()
    with pytest.raises(RuntimeError, match="Member 'frail': boom"):
        learn(strict)
    assert strict.summary().equals(before)
    strict.named_estimators_.frail.broken = None
    learn(strict)
    assert strict.summary()["rounds_scored"].tolist() == [2, 2]

    with pytest.warns(UserWarning, match="'frail' raised RuntimeError: boom") as caught:
        [(lenient.predict_one({0: 0}), learn(lenient)) for _ in range(3)]
    assert len(caught) == 1
    assert lenient.summary()["errors"].tolist() == [0, 3]
    assert lenient.summary()["rounds_sat_out"].tolist() == [0, 3 * (broken == "predict")]


def test_an_answer_that_is_no_number_is_named():
    with pytest.raises(ValueError, match="Member 'odd'"):
        FlipFlopEnsemble([("odd", Constant("many"))]).predict_one({})


@pytest.mark.parametrize("member", [Ridge(alpha=-1), KNeighborsRegressor(1000)])
def test_a_member_that_fails_in_fit(member, rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble([("bad", member), Ridge()])
    with pytest.raises(ValueError, match="Member 'bad'"):
        model.fit(X, y)
    with pytest.warns(UserWarning, match="'bad' raised"):
        model.set_params(errors="skip").fit(X, y)
    assert model.summary()["errors"]["bad"] > 0
    assert_allclose(model.predict(X), Ridge().fit(X, y).predict(X))


def test_a_member_that_cannot_take_weights_is_named(rng):
    X, y = regression(rng)
    with pytest.raises(ValueError, match=r"'knn'.*sample_weight"):
        FlipFlopEnsemble([("knn", KNeighborsRegressor())]).fit(X, y, np.full(200, 2))
    piped = preprocessing.StandardScaler() | naive_bayes.GaussianNB()
    model = FlipFlopEnsemble([Tally(), ("piped", piped)])
    stream(model, dicts(X[:3]), [*"aba"])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=r"'piped'.*sample_weight"):
        model.learn_one({0: 1.0}, "c", w=2)
    assert pickle.dumps(model) == before


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("how", ["batch", "row", "remembered"])
def test_a_member_sits_out_a_new_category_and_learns_it(how):
    X = np.array([[0], [1], [0], [1], [2]])
    y = [0, 1, 0, 1, 1]
    model = FlipFlopEnsemble([CategoricalNB(), Tally()], max_pending=9 * (how == "remembered"))
    before = model.partial_fit(X[:2], y[:2], classes=[0, 1]).summary()["rounds_sat_out"]
    if how == "remembered":
        model.predict(X[2:4])
        model.partial_fit(X[2:], y[2:])
    elif how == "batch":
        model.partial_fit(X[2:4], y[2:4]).partial_fit(X[4:], y[4:])
    else:
        stream(model, dicts(X[2:4]), y[2:4])
        model.learn_one({0: 2}, 1)
    assert (model.summary()["rounds_sat_out"] - before).tolist() == [1, 0]
    assert_allclose(
        model.estimators_[0].predict_proba(X), CategoricalNB().fit(X, y).predict_proba(X)
    )


def test_a_member_that_can_neither_predict_nor_learn_a_batch_raises(rng):
    model = FlipFlopEnsemble([Feature(1), ("sgd", SGDRegressor())]).partial_fit(*regression(rng))
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=r"'sgd'.*NaN"):
        model.partial_fit([[np.nan, 0, 0]], [1])
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("max_pending", [0, 9])
@pytest.mark.parametrize("started", [False, True])
def test_an_outage_of_all_members_is_counted_and_named_once(started, max_pending, monkeypatch):
    members = [Fragile(5.0), Fragile(7.0)]
    model = FlipFlopEnsemble(members, errors="skip", max_pending=max_pending)
    if started:
        model.learn_one({}, 5.0)
    monkeypatch.setattr(Fragile, "broken", "predict")
    with pytest.warns(UserWarning, match="raised RuntimeError|No member could") as said:
        served = [model.predict_one({"t": t}) for t in range(4)]
    assert served == [5 * started] * 4
    assert sum("No member could" in str(each.message) for each in said) == 1
    monkeypatch.undo()
    model.learn_one({"t": 3}, 5.0)
    assert model.summary()["errors"].tolist() == [4, 4]


def test_rows_that_nobody_can_answer_get_a_usual_outcome(rng):
    X, y = rng.normal(size=(300, 1)), rng.normal(70, 1, 300)
    numbers = FlipFlopEnsemble([Feature(0)]).partial_fit(X, y)
    classes = FlipFlopEnsemble([Says(None), Says({})]).partial_fit(X[:4], [*"abbb"])
    with pytest.warns(UserWarning, match="No member could answer"):
        assert numbers.predict([[1.0], [np.nan]]) == pytest.approx([1, 70], abs=0.3)
    classes = pickle.loads(pickle.dumps(classes))
    assert classes.predict_proba(X[:1]).tolist() == [[0.25, 0.75]]
    assert classes.predict_proba_one({0: 1.0}) == {"a": 0.25, "b": 0.75}
    assert classes.predict_one({0: 1.0}) == classes.predict(X[:1])[0] == "b"
