"""What someone who watches a search is shown meanwhile."""

import pytest

from core.changes import Alternative, apply
from core.output.saved import read_saved, saved_of
from core.runtime import cache
from core.samples import open_sample
from core.studies import chlorination, emergency, pumping, sizing
from core.studies.common.watch import Watch, last_of
from core.units import METRIC
from tests import oracle
from tests.models import VILLAGE, opened


def watch(solve, network, before, after):
    """The answer for the settings before, all that is shown meanwhile for those after, and their answer."""
    first, shown = solve(network, before), []
    return first, shown, solve(network, after, watch=Watch(shown.append, last_of(first)))


def after_a_change(solve, network, settings, change):
    """As `watch`, where the network changes and the settings stay."""
    first, shown = solve(network, settings), []
    changed = apply(network, Alternative(changes=[change]))
    return first, shown, solve(changed, settings, watch=Watch(shown.append, last_of(first)))


def reopened(result):
    cache.results.clear()
    return read_saved(saved_of(result).to_bytes()).result()


def test_the_last_plan_is_scored_for_a_new_decay_as_epanet_scores_it_and_leaves_the_answer_alone():
    network, settings = open_sample("Net1"), chlorination.Settings(stations=2, duration_h=72, seed=7)
    faster = settings.changed(bulk_per_day=1.5)
    first, shown, final = watch(chlorination.solve, network, settings, faster)
    carried = shown[0].verified()
    assert [each.is_carried for each in shown] == [True] + [False] * (len(shown) - 1)
    assert (carried.plan.doses, carried.summary.meets_target) == (first.plan.doses, False)
    (measured,) = (check.measured for check in carried.verification.checks if check.claim == "The share of safe water")
    assert carried.summary.safe_pct == pytest.approx(measured, abs=0.2)
    assert shown[1].summary.meets_target
    assert shown[1].verified().summary.confirmed
    cache.results.clear()
    assert chlorination.solve(network, faster).found == final.found


@pytest.mark.parametrize("changed", [{"stations": 1}, {"periods": 4}, {"candidates": "10", "forbidden": "9"}])
def test_a_plan_that_the_new_settings_rule_out_is_not_shown(changed):
    settings = chlorination.Settings(stations=2, duration_h=72, seed=7)
    first, shown, _ = watch(
        chlorination.solve, open_sample("Net1"), settings, settings.changed(**changed, time_limit_s=0)
    )
    assert len(first.plan.doses) == 2
    assert not any(each.is_carried for each in shown)


def test_the_last_boosters_are_scored_for_a_new_delay_and_epanet_confirms_that():
    settings = emergency.Settings(boosters=2, drunk_l_day=1.5)
    first, shown, final = watch(emergency.solve, open_sample("Net3"), settings, settings.changed(delay_h=4))
    carried = shown[0]
    assert (carried.is_carried, carried.summary.nodes, carried.summary.proven) == (True, first.summary.nodes, False)
    assert carried.summary.bound <= final.summary.objective <= carried.summary.objective * (1 + 1e-6)
    assert carried.summary.objective > first.summary.objective
    assert carried.verified().summary.confirmed


def test_the_last_pipes_are_judged_by_the_new_limit():
    settings = sizing.Settings(min_pressure_m=30, time_limit_s=3, seed=5)
    first, shown, final = watch(sizing.run, open_sample("two-loop"), settings, settings.changed(min_pressure_m=35))
    carried = shown[0]
    assert (carried.is_carried, carried.summary.cost, carried.checked.holds) == (True, first.summary.cost, False)
    assert "break the new limits" in carried.headline(METRIC)
    assert carried.verdict(METRIC).is_failure
    assert all(each.summary.confirmed and each.summary.min_pressure_m > 34.99 for each in (*shown[1:], final))


def test_the_last_pipes_are_judged_under_new_demands_as_epanet_judges_them():
    settings, growth = sizing.Settings(min_pressure_m=30, time_limit_s=2, seed=6), {"do": "scale_demand", "factor": 1.2}
    first, (carried, *_), final = after_a_change(sizing.run, open_sample("two-loop"), settings, growth)
    assert (carried.is_carried, carried.summary.cost, carried.checked.holds) == (True, first.summary.cost, False)
    text, nodes = carried.files()["design.inp"].decode(), carried.network.nodes
    lowest_m = (oracle.heads_and_flows(text)[1] - nodes.elevation_m)[:, nodes.junctions].min()
    assert carried.summary.min_pressure_m == pytest.approx(lowest_m, abs=0.01)
    assert lowest_m < 29
    assert (final.summary.confirmed, final.summary.cost > first.summary.cost) == (True, True)


def test_the_last_pipes_are_not_shown_once_a_pipe_has_changed():
    settings, longer = sizing.Settings(time_limit_s=1, seed=6), {"do": "set", "link": "1", "length_m": 1_500}
    _, shown, _ = after_a_change(sizing.run, open_sample("two-loop"), settings, longer)
    assert not any(each.is_carried for each in shown)


def test_the_last_plan_is_judged_in_the_last_run_length_and_a_link_to_it_keeps_that():
    settings = chlorination.Settings(settle=True, stations=1, step_s=1_800, target_safe_pct=50)
    wider = {"do": "set", "node": "Tower", "diameter_m": 14}
    first, (carried, *_), final = after_a_change(chlorination.solve, opened(VILLAGE), settings, wider)
    assert carried.is_carried
    assert carried.summary.duration_h == first.summary.duration_h < final.summary.duration_h
    assert carried.verified().summary.confirmed
    again = reopened(carried)
    assert (again.summary.duration_h, again.summary.safe_pct) == (carried.summary.duration_h, carried.summary.safe_pct)
    cache.results.clear()
    assert chlorination.solve(final.network, settings).summary == final.summary


def test_one_event_is_shown_as_only_that_while_the_others_are_ranked():
    valves = "[JUNCTIONS]\nD 9 0\nE 9 1\n[PIPES]\nde D E 300 80 110\n[VALVES]\nv C D 80 TCV 1\nw A E 80 TCV 1"
    settings = pumping.Settings(scenario="worst", event_s=2, duration_s=10)
    network = opened(oracle.with_lines(VILLAGE, valves))
    first, (one,), final = watch(pumping.run, network, settings, settings.changed(event_s=0.5))
    assert one.settings.close == first.findings.ranking.scores[0].links[0]
    assert one.unfinished_verdict(METRIC, "").label == "One event only"
    assert ("worst" in one.headline(METRIC), "the worst of 2 events" in final.headline(METRIC)) == (False, True)
    (ranked,) = (each for each in final.findings.ranking.scores if each.links == [one.settings.close])
    assert one.summary.max_pressure_m == pytest.approx(ranked.max_pressure_m)
    assert reopened(one).summary == one.summary


def test_a_search_for_works_does_not_say_that_none_help_until_it_has_ended():
    network = opened(VILLAGE)
    settings = sizing.Settings(mode="reinforce", min_pressure_m=70, budget=1, time_limit_s=2)
    final = sizing.run(network, settings)
    early = final.found.model_dump(mode="json")
    early["reinforcement"]["faults"] = []
    assert final.headline(METRIC).endswith("short of pressure, and no works were found that help.")
    assert sizing.run(network, settings, stored=early).headline(METRIC).endswith("junctions short of pressure.")
