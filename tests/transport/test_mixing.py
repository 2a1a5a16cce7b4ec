import numpy as np
import pytest

from core.errors import InputError
from core.network.hydraulics import solve_hydraulics
from core.transport.junctions import find_sites
from core.transport.mixing import Measurement, Mixing, Override
from core.transport.operator import build_operator
from core.transport.sweep import Sources, concentrations
from tests.models import crossing, opened, street_grid
from tests.oracle import with_lines, without


def outlets(text, mixing, source="W", at=("E", "N"), flow_paced=True):
    """Steady concentrations at the nodes `at`, with a unit source."""
    network = opened(text)
    operator = build_operator(network, solve_hydraulics(network), mixing=mixing)
    sources = Sources(network.nodes.find([source], ""), 1.0, flow_paced=flow_paced)
    return concentrations(operator, sources, network.nodes.find(at, ""))[0, -1]


def pair(branch_at, l_over_d=2.0, flows=(5, 5, 5, 5)):
    """The crossing drawn as two tees: W and S enter X, and E and N leave Y, with N drawn at `branch_at`."""
    text = crossing(*flows).replace("e X E", "e Y E").replace("n N X", "n N Y").replace("N 0 20", f"N {branch_at}")
    text = text.replace("[RESERVOIRS]", "Y 0 0\n[RESERVOIRS]")
    return with_lines(text, f"[PIPES]\nc X Y {0.15 * l_over_d} 150 120\n[COORDINATES]\nY 1 0")


def test_the_default_sends_nine_tenths_to_the_adjacent_outlet_at_equal_flows():
    np.testing.assert_allclose(outlets(crossing(5, 5, 5, 5), Mixing()), [0.1, 0.9], atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_cross_follows_the_bulk_advective_formula(seed):
    random = np.random.default_rng(seed)
    (q1, q2, share), s = random.uniform([2, 2, 0.1], [9, 9, 0.9]).round(2), random.uniform()
    q4 = round((q1 + q2) * share, 3)
    q3 = q1 + q2 - q4
    complete = q1 / (q1 + q2)
    bulk = np.array([(q1 - q4) / q3, 1] if q1 >= q4 else [0, q1 / q4])
    np.testing.assert_allclose(outlets(crossing(q1, q2, q3, q4), Mixing(s)), bulk + s * (complete - bulk), atol=2e-4)


@pytest.mark.parametrize("source", ["W", "S", "X"])
@pytest.mark.parametrize("demand", [3, -3])
def test_mass_is_conserved_with_demand_or_a_source_at_the_cross(demand, source):
    q3, q4 = 4, 7 - demand
    values = outlets(crossing(8, 3, q3, q4, demand), Mixing(0), source, ("E", "N", "X"), flow_paced=False)
    assert values @ [q3, q4, max(demand, 0)] * 60 == pytest.approx(1, rel=1e-3)


def test_opposite_inlets_and_single_inlets_mix_completely():
    np.testing.assert_allclose(outlets(crossing(6, -5, -4, 5), Mixing(0), at=("S", "N")), 0.6, atol=1e-3)
    np.testing.assert_allclose(outlets(crossing(9, -3, 3, 3), Mixing(0), at=("S", "E", "N")), 1, atol=1e-3)


def test_s_of_one_is_complete_mixing():
    network = opened(street_grid(1, side=5))
    hydraulics, nodes = solve_hydraulics(network), network.nodes.junctions
    complete, one, low = (
        concentrations(build_operator(network, hydraulics, mixing=mixing), Sources(nodes, 1_000.0), nodes)
        for mixing in (None, Mixing(1.0), Mixing(0.2))
    )
    np.testing.assert_allclose(one, complete, rtol=1e-5, atol=1e-9)
    assert np.abs(low - complete).max() > 0.1


def test_vertices_decide_which_legs_are_adjacent():
    swapped = with_lines(crossing(5, 5, 5, 5), "[VERTICES]\ne 0 5\nn 15 10\nn 5 0")
    np.testing.assert_allclose(outlets(swapped, Mixing()), [0.9, 0.1], atol=1e-4)


@pytest.mark.parametrize(("branch_at", "kind"), [("1 20", "N"), ("15 15", "YN"), ("15 -15", "YU")])
def test_pairs_are_typed_from_the_drawing(branch_at, kind):
    (site,) = find_sites(opened(pair(branch_at))).sites
    assert (site.kind, site.l_over_d) == (kind, pytest.approx(2))


@pytest.mark.parametrize(("l_over_d", "adjacent"), [(0.01, 0.9), (5, 0.7), (9.99, 0.5), (12, 0.5)])
def test_a_pair_mixes_more_as_it_moves_apart(l_over_d, adjacent):
    np.testing.assert_allclose(outlets(pair("1 20", l_over_d), Mixing()), [1 - adjacent, adjacent], atol=1e-3)


@pytest.mark.parametrize("source", ["W", "X", "Y"])
def test_a_pair_conserves_mass_with_demand_at_both_nodes(source):
    text = pair("1 20", flows=(8, 4, 3, 6)).replace("X 0 0.0", "X 0 1").replace("Y 0 0", "Y 0 2")
    values = outlets(text, Mixing(0), source, ("E", "N", "X", "Y"), flow_paced=False)
    assert values @ [3, 6, 1, 2] * 60 == pytest.approx(1, rel=1e-3)


def test_overrides_change_the_type_and_distance():
    text = crossing(5, 5, 5, 5)
    assert outlets(text, Mixing(overrides=(Override("X", "N", 5.0),)))[1] == pytest.approx(0.7, abs=1e-3)
    assert outlets(text, Mixing(overrides=(Override("X", "complete", None),)))[1] == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(InputError, match="W is not a four-way junction"):
        outlets(text, Mixing(overrides=(Override("W", "X", None),)))


def test_a_measured_table_is_interpolated():
    table = tuple(Measurement("X", i, o, 0, 0.1 * i + 0.2 * o) for i in (1, 3) for o in (0.5, 1.5))
    text = crossing(8, 4, 6, 6)
    np.testing.assert_allclose(outlets(text, Mixing(measured=table)), outlets(text, Mixing(0.4)), atol=1e-4)
    other_type = (Measurement("N", 1, 1, 2, 1.0),)
    np.testing.assert_allclose(outlets(text, Mixing(measured=other_type)), outlets(text, Mixing()))


def test_without_coordinates_mixing_is_complete_and_says_so():
    text = without(crossing(5, 5, 5, 5), "COORDINATES")
    network = opened(text)
    assert "does not give the order" in build_operator(network, solve_hydraulics(network), mixing=Mixing()).cautions[0]
    np.testing.assert_allclose(outlets(text, Mixing()), 0.5, atol=1e-3)
