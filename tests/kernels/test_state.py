"""Declared state, from Python and from compiled code."""

from typing import Annotated

import numba
import numpy as np
import pytest

from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Option, PerEntryAndMember, PerMember, Scratch, Size
from skhedge._kernels.state import State


class Inner(State):
    sums: PerMember
    count: int

    def add(self, amount):
        self.count += 1
        for k in range(self.size):
            self.sums[k] += amount * (k + 1)


class Outer(State):
    amount: Option[float]
    done: bool
    wide: Inner
    pair: Annotated[Inner, Size(2)]
    table: Scratch[PerEntryAndMember]


@EntryPoint
def work(state):
    state.wide.add(state.amount)
    state.pair.add(-state.amount)
    state.table[state.entries - 1][state.size - 1] = state.wide.count
    state.done = not state.done


@pytest.fixture(params=[work.function, work.version()], ids=["python", "compiled"])
def state(request):
    state = Outer(3, entries=2)
    state.amount = 2
    request.param(state)
    return state


def test_only_learned_fields_are_exported(state):
    assert state.table.tolist() == [[0, 0, 0], [0, 0, 1]]
    expected = {
        "done": True,
        "wide": {"sums": [2, 4, 6], "count": 1},
        "pair": {"sums": [-2, -4], "count": 1},
    }
    np.testing.assert_equal(state.export(), expected)
    restored = Outer(3)
    restored.restore(expected)
    np.testing.assert_equal(restored.export(), expected)


@pytest.mark.parametrize("members", [[2, 0], [0, 1, 2, 2], [1] * 100])
def test_reshaping_follows_the_declaration(state, members):
    reshaped = state.reshaped(members)
    assert reshaped.wide.sums.tolist() == [2 * (k + 1) for k in members]
    assert (reshaped.pair.sums.tolist(), reshaped.amount, reshaped.done) == ([-2, -4], 2, True)
    reshaped.wide.sums[:] = state.copy().wide.sums[:] = 0
    assert state.wide.sums.tolist() == [2, 4, 6]


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_an_interrupt_while_a_state_is_handed_to_compiled_code_is_raised(monkeypatch):
    def interrupted(state):
        raise KeyboardInterrupt

    state = Outer(3)
    work.version()(state)
    monkeypatch.setattr(Outer, "_addresses", property(interrupted))
    with pytest.raises(KeyboardInterrupt):
        work.version()(state)
    assert state.wide.count == 1


@pytest.mark.parametrize("stored", [{"gone": 1.0}, {"wide": {"count": 1, "gone": 1.0}}])
def test_a_stored_field_that_is_not_known_is_refused(stored):
    with pytest.raises(ValueError, match="gone"):
        Outer(3).restore(stored)
