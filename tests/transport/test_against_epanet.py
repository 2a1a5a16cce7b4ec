"""The operator against EPANET with its quality tolerance near zero."""

import numpy as np
import pytest

from core.network.hydraulics import solve_hydraulics
from core.transport.decay import FILE_DECAY, NO_DECAY, Decay
from core.transport.operator import build_operator
from core.transport.sweep import Sources, concentrations
from tests import oracle
from tests.models import SHARED, VILLAGE, needs_shared, opened, sample_text, street_grid

REACTIONS = "[REACTIONS]\nORDER BULK 1\nORDER WALL 1\nORDER TANK 1\nGLOBAL BULK -0.6\nGLOBAL WALL -0.4"


def worst_error(text, names=None, decay=FILE_DECAY, kind=oracle.MASS, duration_s=86_400, step_s=300, reference=None):
    """The worst demand-weighted L1 error of the scenarios, and EPANET's and our values."""
    network = opened(text)
    if names is None:
        names = network.nodes.names(np.random.default_rng(1).choice(network.nodes.junctions, 4, replace=False))
    strength = 10_000.0 if kind == oracle.MASS else 2.0
    scenarios = [{name: strength} for name in names]
    times, theirs = oracle.plumes(reference or text, scenarios, duration_s, step_s, decay != NO_DECAY, kind)
    operator = build_operator(network, solve_hydraulics(network, duration_s), step_s, decay)
    sources = Sources(network.nodes.find(names, "sources"), strength, flow_paced=kind == oracle.FLOW_PACED)
    steps = np.searchsorted(operator.end_s, times[1:])
    ours, theirs = concentrations(operator, sources, np.arange(len(network.nodes)))[:, steps], theirs[:, 1:]
    weight = operator.demand_m3s[operator.period[steps]]
    total = (theirs * weight).sum(axis=(1, 2))
    assert total.any()
    return max((np.abs(ours - theirs) * weight).sum(axis=(1, 2))[total > 0] / total[total > 0]), theirs, ours


@pytest.mark.parametrize("decay", [NO_DECAY, FILE_DECAY], ids=["no decay", "decay"])
@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "ky4", "Net6"])
def test_samples(name, decay):
    text = oracle.with_lines(oracle.without(sample_text(name), "REACTIONS"), REACTIONS)
    assert worst_error(text, decay=decay)[0] < 0.001


@needs_shared
@pytest.mark.parametrize("name", ["BWSN_Network_1", "d-town", "van_zyl", "Anytown"])
def test_published_models_with_pumps_valves_and_check_valves(name):
    text = (SHARED / "networks" / "published" / f"{name}.inp").read_text(encoding="latin-1")
    text = oracle.with_lines(oracle.without(text, "REACTIONS"), REACTIONS)
    assert worst_error(text)[0] < 0.005


@pytest.mark.parametrize("decay", [NO_DECAY, FILE_DECAY], ids=["no decay", "decay"])
@pytest.mark.parametrize("outlet", ["", "[PIPES]\nsecond Tower C 200 80 120"], ids=["one pipe", "flow through"])
@pytest.mark.parametrize("model", ["MIXED", "2COMP 0.3", "2COMP 0.6", "FIFO", "LIFO"])
def test_each_tank_model(model, outlet, decay):
    text = oracle.with_lines(VILLAGE, f"{outlet}\n[MIXING]\nTower {model}\n{REACTIONS}\nTANK Tower -1.5")
    error, theirs, ours = worst_error(text, ["A", "B", "Tower"], decay, duration_s=4 * 86_400)
    assert error < 0.001
    assert theirs[0, :, -1].max() > 1
    np.testing.assert_allclose(ours[:2, :, -1], theirs[:2, :, -1], rtol=1e-3, atol=0.01)


def test_a_tank_that_fills_and_overflows():
    text = VILLAGE.replace("Tower 48 4 0.5 9 9 0", "Tower 48 4 0.5 4.5 9 0 * YES")
    assert worst_error(text, ["A"], duration_s=3 * 86_400)[0] < 0.001


def test_flow_paced_sources_at_junctions_tanks_and_reservoirs():
    assert worst_error(sample_text("Net1"), ["9", "2", "10", "22"], kind=oracle.FLOW_PACED)[0] < 0.001


@pytest.mark.parametrize("option", ["DIFFUSIVITY 0", "DIFFUSIVITY 3", "VISCOSITY 2"])
def test_rates_pipe_by_pipe_and_mass_transfer(option):
    text = oracle.with_lines(VILLAGE, f"{REACTIONS}\nBULK ab -8\nWALL ac -2\nWALL bc 0\n[OPTIONS]\n{option}")
    assert worst_error(text, ["A"])[0] < 0.001


def test_rates_given_by_the_study_replace_the_files():
    text = street_grid(3)
    assert worst_error(text, decay=Decay(0.6, 0.4), reference=oracle.with_lines(text, REACTIONS))[0] < 0.001


@pytest.mark.parametrize("step_s", [60, 420, 3600])
def test_steps_that_do_not_divide_the_period(step_s):
    assert worst_error(sample_text("Net3"), step_s=step_s)[0] < 0.001


def test_water_that_circles_round_a_pump():
    loop = "[PUMPS]\np C D HEAD lift\n[PIPES]\nback D B 5 80 120\n[CURVES]\nlift 5 10"
    text = oracle.with_lines(VILLAGE.replace("[RESERVOIRS]", "D 9 0\n[RESERVOIRS]"), loop)
    assert worst_error(text, ["A", "C", "D"])[0] < 0.001
