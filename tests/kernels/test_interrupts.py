"""Long calls come back to Python often, and give the same numbers as short ones."""

import numpy as np

import pccmodels as pcc
from pccmodels._kernels import batch, machine

VINE = pcc.Vine.dvine(range(5), pcc.Gumbel(1.3))
U = VINE.sample(3001, rng=0)


def calls_into_machine_code(monkeypatch, module):
    calls = []
    entry_point = machine.entry_point

    def counting(name):
        calls.append(name)
        return entry_point(name)

    monkeypatch.setattr(module, "entry_point", counting)
    return calls


def test_a_long_program_runs_in_stretches(monkeypatch):
    expected = VINE.hessian(U), VINE.score(U)
    calls = calls_into_machine_code(monkeypatch, machine)
    monkeypatch.setattr(machine, "_WORK_IN_ONE_CALL", 0)
    monkeypatch.setattr(machine, "_SECONDS_PER_CHUNK", 0)
    np.testing.assert_array_equal(VINE.hessian(U), expected[0])
    assert "run" not in calls
    assert calls.count("blocks") > 3
    np.testing.assert_array_equal(VINE.score(U), expected[1])


def test_a_long_batch_runs_a_few_problems_at_a_time(monkeypatch):
    calls = calls_into_machine_code(monkeypatch, batch)
    expected = pcc.fit(VINE, U).params
    at_once = len(calls)
    monkeypatch.setattr(batch, "_ROWS_IN_ONE_CALL", 1)
    np.testing.assert_array_equal(pcc.fit(VINE, U).params, expected)
    assert len(calls) > 3 * at_once
