"""Rows, series and models that come later never change an earlier result, and names never do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine
from skhedge._tables import panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = pd.date_range("2025-03-10", periods=60, tz="Europe/Berlin")  # the clocks change on day 20
NOW = DAYS[17]
SETTINGS = [("blend", "none"), ("blend", "partial"), ("blend", "complete")]
SETTINGS += [("expert", "none"), ("gradient", "none")]


def ragged(rng, has_cutoffs):
    """Series start and end at any time, some sell little, and later windows are irregular."""
    parts = []
    for series in range(14):
        y = rng.gamma(2, 3, 60) * (rng.random(60) < rng.choice([0.1, 1])) * 10 ** rng.uniform(0, 3)
        first = rng.choice([0, 0, 3, 11, 19, 25])
        stride = rng.integers(1, 5) if has_cutoffs else 1
        for made in range(first, first + rng.integers(8, 25), stride):
            leads = [1, 2, 3, 4] if made < 18 else sorted(rng.choice(8, 6, replace=False) + 1)
            days = made + np.array(leads if has_cutoffs else [1])
            keys = {"unique_id": f"s{series}", "ds": DAYS[days], "cutoff": DAYS[made]}
            parts.append(pd.DataFrame(keys | {"y": y[days], "mean": y.mean() + 1}))
    return pd.concat(parts, ignore_index=True).sample(frac=0.9, random_state=rng)


def with_forecasts(table, kind, rng):
    late = table["cutoff"] > NOW
    size = table.pop("mean")
    if kind in ("event", "classes"):
        table["y"] = (
            (table["y"] > size) if kind == "event" else np.where(table["y"] > size, "up", "down")
        )
    if kind == "classes":  # a third class comes later
        table = table.merge(pd.DataFrame({"class": ["up", "down", "away"]}), how="cross")
        table = table[(table["class"] != "away") | (table["cutoff"] > NOW)].copy()
        late = table["cutoff"] > NOW
        event = table.groupby(["unique_id", "ds", "cutoff"]).ngroup()
    for k, name in enumerate(["b", "c", "d", "e", "a late one"]):
        values = pd.Series(rng.random(len(table)), table.index)
        absent = rng.random(len(table)) < 0.1
        if kind == "classes":
            values = values / values.groupby(event).transform("sum")
            absent = absent[event]
        elif kind != "event":
            values = (table["y"] + size * k * values) / 2
        table[name] = values.mask(absent | (~late & (k == 4)))
        for level in ([80] if k < 4 else [50, 80, 95]) if kind == "quantiles" else []:
            table[f"{name}-lo-{level}"] = table[name] - size * level / 100
            table[f"{name}-hi-{level}"] = table[name] + size * level / 100
    return table


def random_options(kind, has_cutoffs, rng):
    def either(*choices):
        return choices[rng.integers(len(choices))]

    options = {"correct": either(False, True), "half_life": either(None, 5), "weights": True}
    options |= {} if has_cutoffs else {"cutoff_col": None, "horizon": either(1, 3)}
    if kind in ("event", "classes"):
        return options | {
            "loss": either("brier", "log_loss"),
            "class_col": "class" * (kind == "classes") or None,
        }
    options["level"] = [80, 95] if kind == "level" else None
    return options | {"loss": either("squared_error", "absolute_error")}


@pytest.mark.parametrize("has_cutoffs", [True, False])
@pytest.mark.parametrize(("mode", "pooling"), SETTINGS)
@pytest.mark.parametrize("kind", ["level", "quantiles", "event", "classes"])
def test_the_past_stays_as_it_was(kind, mode, pooling, has_cutoffs, monkeypatch):
    monkeypatch.setattr(panel, "MOST_SERIES", 6)
    rng = np.random.default_rng(list(f"{kind} {mode} {pooling} {has_cutoffs}".encode()))
    for _ in range(2):
        full = with_forecasts(ragged(rng, has_cutoffs), kind, rng)
        options = random_options(kind, has_cutoffs, rng) | {"mode": mode, "pooling": pooling}
        prior = dict(zip(["b", "c", "d", "e", "a late one"], rng.uniform(1, 3, 5), strict=True))
        then = full[full["cutoff"] <= NOW].dropna(axis=1, how="all")
        then = then.assign(
            y=then["y"]
            .astype(object if kind in ("event", "classes") else float)
            .where(then["ds"] <= NOW)
        )
        renamed = full.assign(unique_id=full["unique_id"].str[::-1])[::-1]
        earlier, later, other = (
            combine(each, prior={k: v for k, v in prior.items() if k in each}, **options).filter(
                regex="^(combined|weight|correction)"
            )
            for each in (then, full, renamed)
        )
        assert_allclose(
            later.loc[earlier.index, earlier.columns], earlier, 1e-6, 1e-7, err_msg=str(options)
        )
        assert_allclose(other.loc[later.index], later, 1e-6, 1e-7, err_msg=str(options))
