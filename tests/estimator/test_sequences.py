"""Late labels among everything else: random sequences of calls, beside a plain model of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from river import base, compose, preprocessing

from skhedge import FlipFlopEnsemble, ForecastCombiner

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Counting(base.Classifier):
    """Its answer tells how much it had learned, and it writes into the row."""

    def __init__(self, offset):
        self.offset = offset
        self.learned = 0

    def learn_one(self, x, y, w=1.0):
        x["seen"] = True
        self.learned += 1

    def predict_proba_one(self, x):
        x["seen"] = True
        chance = chance_of(self.offset, self.learned)
        return {False: 1 - chance, True: chance}


def chance_of(offset, learned):
    return (3 * offset + 7 * learned) % 11 / 10


class Plain:
    """What the manual says of predictions that wait. A forecast is a dict by member."""

    def __init__(self):
        self.waiting, self.latest, self.rows = [], None, 0
        self.losses = {}

    def predict(self, row, key, method, forecast):
        methods, asked = self.latest or ((), None)
        again = method not in methods and asked == (row, key)
        self.latest = ((*methods, method) if again else (method,)), (row, key)
        if not again:
            self.waiting = [each for each in self.waiting if key is None or each[1] != key]
            self.waiting.append((row, key, forecast))

    def claim(self, row, key):
        found = [each for each in self.waiting if key is not None and each[1] == key]
        found += [each for each in self.waiting if each[0] == row and None in (key, each[1])]
        self.latest = None
        if found:
            self.waiting = [each for each in self.waiting if each is not found[0]]
        return found[0][2] if found else None

    def some_row(self, rng, is_new):
        """No two equal rows wait at once, since the lag would choose between them."""
        if is_new or not self.waiting:
            self.rows += 1
            return self.rows
        return self.waiting[rng.integers(len(self.waiting))][0]

    def remove(self, name):
        self.latest = None
        self.losses.pop(name, None)
        for _, _, forecast in self.waiting:
            forecast.pop(name, None)

    def check(self, model):
        summary = model.summary()
        assert summary.attrs["pending"] == len(self.waiting)
        for name, row in summary.drop("inner", errors="ignore").iterrows():
            losses = self.losses.get(name, [])
            assert row.rounds_scored == len(losses), name
            assert not losses or row.mean_loss == pytest.approx(np.mean(losses))
        assert summary.weight.sum() == pytest.approx(1)


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize("seed", range(8))
def test_an_ensemble(mode, seed):
    rng, plain = np.random.default_rng(seed), Plain()
    inner = FlipFlopEnsemble([Counting(1), Counting(2)])
    model = FlipFlopEnsemble([("m0", Counting(0)), ("inner", inner)], mode=mode)
    learned, trained = {"m0": 0}, False

    def forecast():
        return {name: chance_of(int(name[1:]), count) for name, count in learned.items()}

    def learn(rows, key, y, w):
        issued = [plain.claim(row, key) for row in rows]
        for each in issued if w else ():
            for name, chance in (now if each is None else each).items():
                plain.losses.setdefault(name, []).append(2 * (chance - y) ** 2)
        for name in learned:
            learned[name] += len(rows) * w

    for _ in range(150):
        step = rng.choice(9, p=[0.2, 0.2, 0.07, 0.25, 0.05, 0.05, 0.03, 0.1, 0.05])
        row, key = (
            plain.some_row(rng, step < 3 or rng.random() < 0.1),
            rng.choice([None, None, 1, 2]),
        )
        y, w, name = bool(rng.integers(2)), int(rng.random() > 0.1), f"m{rng.integers(4)}"
        now = forecast()
        match step:
            case 0 | 1 as proba:
                (model.predict_proba_one if proba else model.predict_one)({"t": row}, key=key)
                plain.predict(row, key, proba, now)
            case 2:
                model.predict_one(x := {"t": row})
                model = pickle.loads(pickle.dumps(model))
                model.predict_proba_one(x)
                plain.predict(row, None, 0, now)
                plain.predict(row, None, 1, dict(now))
            case 3:
                model.learn_one({"t": row}, y, w, key=key)
                learn([row], key, y, w)
                trained |= w > 0
            case 4 if trained:
                model.partial_fit([{"t": row}, {"t": 0}], [y, y], sample_weight=[w, w])
                learn([row, 0], None, y, w)
            case 5 if name not in learned:
                model.add_member(name, Counting(int(name[1:])))
                learned[name] = 0
            case 6 if name in learned:
                model.remove_member(name)
                del learned[name]
                plain.remove(name)
            case 7:
                model = pickle.loads(pickle.dumps(model))
            case 8:
                model.debug_one({"t": row})
        if trained:
            plain.check(model)
            assert model.named_estimators_["inner"].summary().attrs["pending"] == len(plain.waiting)


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize("seed", range(8))
def test_a_combiner(mode, seed):
    rng, plain = np.random.default_rng(seed), Plain()
    model = ForecastCombiner(mode=mode, correct=seed % 2 == 0)
    rows = [{name: float(t + k) for k, name in enumerate("abcd"[: 1 + t % 4])} for t in range(160)]
    for _ in range(150):
        step = rng.choice(5, p=[0.45, 0.3, 0.1, 0.05, 0.1])
        t = plain.some_row(rng, step == 0 or rng.random() < 0.1)
        key, y = rng.choice([None, None, 1, 2]), rng.normal()
        match step:
            case 0:
                model.predict_one(rows[t], key=key)
                plain.predict(t, key, "predict", dict(rows[t]))
            case 1 | 2 as how:
                key = key if how == 1 else None
                model.learn_one(rows[t], y, key=key) if how == 1 else model.learn_many(
                    pd.DataFrame([rows[t]]), [y]
                )
                issued = plain.claim(t, key)
                for name, forecast in (rows[t] if issued is None else issued).items():
                    plain.losses.setdefault(name, []).append((forecast - y) ** 2)
            case 3 if (name := "bcd"[t % 3]) in plain.losses:
                model.remove_member(name)
                plain.remove(name)
            case 4:
                model = pickle.loads(pickle.dumps(model))
        if plain.losses:
            assert set(model.summary().index) >= set(plain.losses)
            plain.check(model)


def test_an_ensemble_at_the_end_of_a_members_pipeline_counts_each_row_once():
    inner = FlipFlopEnsemble([Counting(1)], max_pending=5)
    outer = FlipFlopEnsemble(
        [compose.Select("t") | preprocessing.MaxAbsScaler() | inner], max_pending=5
    )
    for t in range(1, 30):
        outer.predict_one({"t": t}, key=t)
        outer.predict_proba_one({"t": t}, key=t)
        if t > 2:
            outer.learn_one({"t": t - 2}, t % 3 == 0, w=t % 5, key=t - 2)
    assert outer.estimators_[0][-1].summary().attrs == {"pending": 2, "dropped": 0, "unmatched": 0}
