"""Tanks that spill and empty: no mass is made, and a stirred tank follows its closed form."""

import numpy as np
import pytest

from core.network.hydraulics import solve_hydraulics
from core.transport.operator import build_operator
from core.transport.sweep import Sources, concentrations
from tests import oracle
from tests.generated.models import operating_model
from tests.models import case_text, opened

TANK_MODELS = ["MIXED", "2COMP 0.3", "FIFO", "LIFO"]


def consumed_share(text):
    """Of an injection all through the run, at each junction in turn."""
    network = opened(text)
    operator = build_operator(network, solve_hydraulics(network, 86_400), 300)
    values = concentrations(operator, Sources(network.nodes.junctions, 1.0), np.arange(len(network.nodes)))
    litres = operator.demand_m3s[operator.period] * operator.step_s[:, None] * 1_000
    return (values * litres).sum(axis=(1, 2)) / 1_440


def at_the_tap(model):
    network = opened(oracle.with_lines(case_text("overflowing_tank"), f"[MIXING]\nT {model}"))
    operator = build_operator(network, solve_hydraulics(network), 20)
    dose = Sources(network.nodes.find(["A"], ""), 1.0, flow_paced=True)
    return operator.end_s, concentrations(operator, dose, network.nodes.find(["B"], ""))[0, :, 0]


def test_a_stirred_tank_that_spills_is_flushed_by_all_its_inflow():
    time_s, mg_l = at_the_tap("MIXED")
    np.testing.assert_allclose(mg_l, 1 - np.exp(-time_s / 5_000), atol=0.003)


def test_a_first_in_first_out_tank_that_spills_delays_by_its_volume():
    time_s, mg_l = at_the_tap("FIFO")
    assert time_s[np.argmax(mg_l > 0.5)] == pytest.approx(5_000, abs=40)


@pytest.mark.parametrize("model", TANK_MODELS)
def test_a_tank_that_empties_makes_no_mass(model):
    share = consumed_share(oracle.with_lines(case_text("empty_tank"), f"[MIXING]\nT {model}"))
    assert 0.8 < share.min() <= share.max() <= 1


@pytest.mark.parametrize("seed", range(20))
def test_no_generated_model_makes_mass(seed):
    assert 0 < consumed_share(operating_model(seed)).max() <= 1 + 1e-4
