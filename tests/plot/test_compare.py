import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare, plot
from tests.frames import (
    MODELS,
    backtest,
)


def drawn_ratios(ax):
    """Each model's dot, and the ends of its line."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    dots = [line.get_xdata()[0] for line in ax.lines[: len(names)]]
    ends = {int(s[0, 1]): s[:, 0] for each in ax.collections for s in each.get_segments() if len(s)}
    return {name: (dots[place], ends.get(place)) for place, name in enumerate(names)}


def test_the_comparison_shows_the_ratios_of_the_report(rng):
    result = combine(backtest(rng, windows=6, noise=(0.05, 0.06, 0.07)))
    drawn = drawn_ratios(plot.compare(result, skip_warm_up=True))
    ratios = compare(result, skip_warm_up=True)["ratio_by_series"].drop("best fixed blend")
    assert list(drawn) == ratios.sort_values().index.tolist()
    for name, (dot, (low, high)) in drawn.items():
        assert low <= dot == pytest.approx(ratios[name])
        assert dot <= high
    assert drawn["c"][1][0] > 1


def test_rows_that_err_together_do_not_make_a_difference_look_sure(rng):
    table = backtest(rng, 1, 8, 5, noise=(0.05, 0.05, 0.05))
    copies = pd.concat(table.assign(unique_id=k) for k in range(30))
    one, many = (drawn_ratios(plot.compare(each))["a"][1] for each in (table, copies))
    assert_allclose(one, many)
    errors = table[MODELS].sub(table.y, axis=0)
    own, mean = (
        (each**2).groupby(table.cutoff).sum() for each in (errors["a"], errors.mean(axis=1))
    )
    others = np.log((own.sum() - own) / (mean.sum() - mean))
    assert np.log(one[1] / one[0]) == pytest.approx(
        2 * 2.3646 * (7 * others.var(ddof=0)) ** 0.5, 1e-4
    )
    assert drawn_ratios(plot.compare(copies.query("cutoff == 0")))["a"][1] is None


def test_the_dots_are_against_the_baseline_and_the_note_counts_what_is_left_out(rng):
    table = backtest(rng, 10, 2)
    table.loc[table.unique_id == "s0", "y"] = 0.0
    result = combine(table, models=MODELS).assign(today=table.y * 1.2)
    ax = plot.compare(result, baseline="today")
    ratios = compare(result, baseline="today")["ratio_by_series"].drop("best fixed blend")
    assert {name: dot for name, (dot, _) in drawn_ratios(ax).items()} == ratios.to_dict()
    assert "over that of today" in ax.get_xlabel()
    assert ax.get_title("right").endswith("total loss; 1 series left out")


def test_a_panel_also_shows_the_ratio_of_total_loss(rng):
    result = combine(backtest(rng))
    ax = plot.compare(result)
    (crosses,) = (line for line in ax.lines if line.get_marker() == "x")
    expected = compare(result)["ratio_to_mean"][list(drawn_ratios(ax))]
    assert_allclose(crosses.get_xdata(), expected.clip(upper=crosses.get_xdata().max()))
