import json

import numpy as np
import pandas as pd
import pytest

from core import cli
from core.errors import InputError
from core.network.hydraulics import solve_hydraulics
from core.network.reader import open_network
from core.network.samples import SAMPLES, open_sample, stations_of
from core.studies.pumping import Settings, run, tuning
from core.studies.pumping.system import read_system
from core.transient.state import GRAVITY
from core.units import METRIC
from sample_networks import mains
from tests.models import SHARED, needs_shared, opened, street_grid


def line(length_m=20_000, roughness=130, head_m=200, velocity_m_s=1.0):
    """A reservoir, a 500 mm pipe, a valve and a demand."""
    return f"""[JUNCTIONS]
A 0 0
B 0 {196.35 * velocity_m_s}
[RESERVOIRS]
R {head_m}
[PIPES]
p R A {length_m} 500 {roughness}
[VALVES]
v A B 500 TCV 0
[OPTIONS]
Units LPS
[END]
"""


def head_at(result, name):
    return result.run.time_s, result.run.log.head_m[:, result.network.nodes.index[name]]


def period_s(time_s, values):
    return np.diff(time_s[1:][(values[:-1] < values[0] - 0.01) & (values[1:] >= values[0] - 0.01)]).mean()


@pytest.mark.parametrize("link", ["v", "p"])
def test_joukowskys_rise_and_line_packing(link):
    result = run(opened(line()), Settings(close=link, event_s=0, duration_s=60))
    shut_in = result.tables["envelope"].set_index("node").loc["A" if link == "v" else "p (at its valve)"]
    assert shut_in.max_head_m == pytest.approx(301.6, rel=0.005)
    if link == "v":
        time_s, head_m = head_at(result, "A")
        assert head_m[time_s > 1][0] - head_m[0] == pytest.approx(1_000 / GRAVITY, rel=0.005)


def test_the_period_is_4l_over_a():
    result = run(opened(line(1_230, 1e5)), Settings(close="v", event_s=0, wave_speed_m_s=1_200, duration_s=40))
    assert period_s(*head_at(result, "A")) == pytest.approx(4 * 1_230 / 1_200, rel=0.005)


def test_an_air_vessel_swings_as_the_closed_form_says():
    stations = json.dumps({"format": 1, "vessels": [{"node": "A", "gas_m3": 20}]})
    result = run(opened(line(300, 1e5, 50, 0.1)), Settings(close="v", event_s=0, stations=stations, duration_s=200))
    capacity_m2, inertia = 20 / (1.2 * 60.33), 300 / (GRAVITY * 0.19635)
    time_s, head_m = head_at(result, "A")
    assert period_s(time_s, head_m) == pytest.approx(2 * np.pi * np.sqrt(capacity_m2 * inertia), rel=0.01)
    assert np.ptp(head_m) / 2 == pytest.approx(0.019635 * np.sqrt(inertia / capacity_m2), rel=0.01)


def test_a_cavity_holds_the_vapour_pressure_for_as_long_as_the_column_takes_to_return():
    text = line(500, 1e5, 10, 2)
    result = run(opened(text), Settings(close="v", event_s=0, event_at_s=0, duration_s=14))
    time_s, head_m = head_at(result, "A")
    assert result.summary.min_pressure_m == pytest.approx(-10.1, abs=0.01)
    assert time_s[(time_s > 1.5) & (head_m > 0)][0] - 1 == pytest.approx(2 * 500 * 2 / (GRAVITY * 20.1), abs=1)
    assert result.breaches[0].limit == "The water boils"


def test_the_answer_converges_as_the_step_halves():
    peaks = [
        run(
            opened(street_grid(3)),
            Settings(close="feed", event_s=3, event_exponent=3, duration_s=8, step_s=0.02 / 2**halvings),
        )
        .tables["envelope"]
        .min_head_m
        for halvings in (0, 2, 4, 5)
    ]
    errors = [np.abs(each - peaks[-1]).mean() for each in peaks[:-1]]
    assert errors[2] < errors[0] / 2
    assert errors[2] < 0.05


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "ky4", "south-west"])
def test_a_steady_state_does_not_drift(name):
    result = run(open_sample(name), Settings(scenario="steady", duration_s=5))
    envelope, count = result.tables["envelope"], len(result.network.nodes)
    assert (envelope.max_head_m - envelope.min_head_m).max() < 0.02
    np.testing.assert_allclose(
        envelope.initial_head_m[:count], solve_hydraulics(result.network, 0).head_m[0], atol=0.02
    )


def test_friction_follows_the_flow_down_to_a_trickle():
    text = "[JUNCTIONS]\nA 0 0\n[RESERVOIRS]\nS 0\n[TANKS]\nT 0 {} 0 20 1.5 0\n"
    text += "[PIPES]\np T A 1500 100 120\nq A S 1500 100 120\n[OPTIONS]\nUnits LPS\n"
    result = run(opened(text.format(10)), Settings(scenario="steady", duration_s=5_000, step_s=0.25))
    time_s, level_m = head_at(result, "T")
    flow_m3s = -np.gradient(level_m.astype(float), time_s) * np.pi / 4 * 1.5**2
    assert flow_m3s[-5] < 0.5 * flow_m3s[5]
    assert flow_m3s[-5] == pytest.approx(solve_hydraulics(opened(text.format(level_m[-5]))).flow_m3s[0, 0], rel=0.03)


@needs_shared
@pytest.mark.parametrize(
    ("name", "given", "most_m"),
    [
        ("Tnet1", {"close": "VALVE", "event_at_s": 5, "event_exponent": 2}, 6.0),
        ("Tnet2", {"trip": "PUMP2", "event_at_s": 1}, 1.5),
    ],
)
def test_tsnets_traces(name, given, most_m):
    folder = SHARED / "reference" / "transient"
    expected = pd.read_csv(folder / f"{name}_tsnet_heads.csv").set_index("t_s")
    result = run(
        open_network((folder / f"{name}.inp").read_bytes()),
        Settings(**given, event_s=1, wave_speed_m_s=1_200, duration_s=20),
    )
    for node, heads_m in expected.items():
        own_m = np.interp(expected.index, *head_at(result, node))
        assert np.abs(own_m - heads_m).mean() < most_m
        assert np.ptp(own_m) == pytest.approx(np.ptp(heads_m), rel=0.3)


@needs_shared
def test_tsnets_pump_trip_under_tsnets_own_assumptions():
    """Its stopped pump passes water freely, as a by-pass does, and its grid slows the waves."""
    folder = SHARED / "reference" / "transient"
    heads_m = pd.read_csv(folder / "Tnet2_tsnet_heads.csv").set_index("t_s")["JUNCTION-105"]
    arrival_s = heads_m.index[heads_m < heads_m.iloc[0] - 0.01][0]
    speed_m_s = (14_200 + 2_540) * 0.3048 / (arrival_s - 1)  # along pipes 101 and 105
    text = (folder / "Tnet2.inp").read_text().replace("[PIPES]", "[PIPES]\nBypass Lake 10 1 48 140 0 CV\n")
    settings = Settings(trip="PUMP2", event_at_s=1, event_s=1, wave_speed_m_s=speed_m_s, duration_s=20, step_s=0.0135)
    own_m = np.interp(heads_m.index, *head_at(run(open_network(text.encode()), settings), "JUNCTION-105"))
    assert np.abs(own_m - heads_m).mean() < 0.2
    assert own_m.min() == pytest.approx(heads_m.min(), abs=0.2)


@pytest.mark.parametrize(
    ("name", "totals"),
    [("east-north", (20_000, 44_400, 10, 38, 2_801)), ("south-west", (19_400, 45_600, 25, 48, 5_309))],
)
def test_the_papers_behaviour(name, totals):
    result = run(open_sample(name), Settings())
    system, links, switches = result.run.plant.system, result.network.links, result.tables["switches"]
    main_m = links.length_m[[name.startswith("Main") for name in links.ids]].sum()
    found = (
        main_m,
        links.length_m.sum(),
        len(system.supplies),
        sum(len(each.pumps) for each in system.supplies),
        sum(each.design_lps for each in system.supplies),
    )
    assert found == pytest.approx(totals, rel=1e-4)
    assert mains.generate(mains.MAINS[name]) == (
        SAMPLES[name].read().decode(),
        read_system(stations_of(result.network)),
    )
    assert (result.summary.feasible, result.summary.settings_ok, result.warnings) == (True, True, ())

    last = system.boosters[-1]
    boosting = switches[switches.station.isin([each.name for each in system.boosters])]
    series = result.tables["boosters"].query("booster == @last.name")
    assert boosting.station.iloc[0] == last.name
    joined_s = boosting.query("station == @last.name and pumps_running == 2").time_s.iloc[0]
    assert (series.speed_rpm[series.time_s.between(joined_s - last.delay_s + 4, joined_s)] > 1_199).all()
    assert series.suction_pressure_m.tail(100).to_numpy() == pytest.approx(6, abs=0.1)
    assert len(run(result.network, Settings(delay_s=0)).tables["switches"]) > len(switches)


def test_volume_is_conserved_through_a_storm():
    done = run(open_sample("east-north"), Settings(scenario="storm")).run
    first, last = done.first, done.last
    inflow_m3 = np.trapezoid(
        np.interp(done.time_s, done.script.time_s, done.script.inflow_m3s.sum(axis=1)), done.time_s
    )
    stored_m3 = (last.nodes["head_m"] - first.nodes["head_m"]) @ first.nodes["area_m2"] + (
        first.devices["gas_m3"] - last.devices["gas_m3"]
    ).sum()
    ends = done.plant.ends(done.plant.booster_numbers[-1])
    passed_m3s = done.log.flow_m3s[:, (first.devices["start"] == ends[0]) & (first.devices["end"] == ends[1])].sum(
        axis=1
    )
    assert np.trapezoid(passed_m3s, done.time_s) + stored_m3 + last.nodes["spilt_m3"].sum() == pytest.approx(
        inflow_m3, rel=0.003
    )


@pytest.mark.parametrize(
    ("given", "limit"),
    [
        ({"scenario": "storm", "storm_pct": 200}, "overflows"),
        ({"scenario": "storm", "rating_bar": 1}, "passes the rating"),
        ({"gain_rpm_m": 3_000, "ti_s": 0.5}, "hunts"),
        ({"inflow": "0:300,600:300,700:9000"}, "overflows"),
    ],
)
def test_a_breach_is_named_with_its_place_and_time(given, limit):
    result = run(open_sample("east-north"), Settings(**given))
    assert not result.summary.feasible
    assert any(limit in breach.limit and breach.where and breach.time_s > 0 for breach in result.breaches)
    assert result.verdict(METRIC).is_failure


def test_a_station_that_restarts_too_soon():
    network = open_sample("east-north")
    system = json.loads(stations_of(network))
    system["supplies"][0] |= {"stop_m": 1.3, "ramp_rpm_s": 100}
    result = run(network, Settings(scenario="cycling", stations=json.dumps(system)))
    assert ("The pumps start twice within 5 minutes", "station S1") in [breach[:2] for breach in result.breaches]


@pytest.mark.parametrize(
    ("given", "rule"),
    [
        ({"stop_m": 7}, "stop < target"),
        ({"booster": "North", "start_m": 25}, "starts first"),
        ({"start_m": 30}, "design flow"),
    ],
)
def test_set_points_are_checked(given, rule):
    assert rule in " ".join(run(open_sample("east-north"), Settings(**given, duration_s=10)).warnings)


def test_the_step_response_formulas():
    time_s = np.arange(0, 400, 0.1)
    fit = tuning.fit_response(time_s, 2 * (1 - (20 * np.exp(-time_s / 20) - 8 * np.exp(-time_s / 8)) / 12), 20)
    assert (fit.drop_m, fit.t1_s + fit.t2_s, fit.objection) == (pytest.approx(2), pytest.approx(28, rel=0.02), "")
    assert (fit.gain_rpm_m, fit.ti_s) == (pytest.approx(fit.t1_s / fit.t2_s * 10), fit.t1_s)
    assert tuning.fit_response(time_s, 1 - np.cos(time_s / 3) * np.exp(-time_s / 40), 20).objection


def test_a_flow_that_takes_the_by_pass_is_left_out_of_the_tuning():
    network = open_sample("south-west")
    table = tuning.tune(network, Settings()).table
    idle = table[table.objection == tuning.IDLE]
    assert set(zip(idle.booster, idle.flow_pct, strict=True)) == {("South", 50)}
    assert idle.drop_m.abs().max() < 0.01
    assert tuning.stability(network, Settings()).query("is_centre").outcome.tolist() == ["stable", "stable"]


def test_a_flow_that_ignores_the_pressure_is_named():
    def warnings(text):
        return " ".join(run(opened(text), Settings(close="v", duration_s=20)).warnings)

    assert "inflow at B is a negative demand" in warnings(line(2_000, velocity_m_s=-1))
    assert "demand at B starts with no pressure" in warnings(line(2_000, head_m=3))
    assert "whatever the pressure" not in warnings(line(2_000))


def test_tuned_values_hold_the_target():
    network = open_sample("south-west")
    gain, ti_s = tuning.tune(network, Settings()).values["West"]
    result = run(network, Settings(booster="West", gain_rpm_m=gain, ti_s=ti_s))
    assert result.tables["boosters"].suction_pressure_m.tail(100).to_numpy() == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"scenario": "storm"}, "needs supplying stations"),
        ({"trip": "10"}, "cannot trip"),
        ({"close": "9"}, "cannot close"),
        ({"stations": "{"}, "not JSON"),
        ({"stations": '{"format": 2}'}, "this version"),
        (
            {"stations": '{"format": 1, "boosters": [{"name": "Hill", "pumps": "9"}]}'},
            "boosters, Hill, start_m: field required",
        ),
        (
            {
                "stations": '{"format": 1, "supplies": [{"name": "W", "pumps": "9", '
                '"start_m": 2, "stop_m": 1, "design_lps": 5}]}'
            },
            "wet well",
        ),
        ({"step_s": "0.00001", "duration_s": "9000"}, "more work than the limit"),
    ],
)
def test_what_cannot_be_run_is_explained(given, cause):
    with pytest.raises(InputError, match=cause):
        run(open_sample("Net1"), Settings.from_text(given))


def test_a_station_file_beside_the_model_is_found(tmp_path, capsys):
    (tmp_path / "main.inp").write_bytes(SAMPLES["east-north"].read() + b";mine")
    (tmp_path / "main.stations.json").write_text(stations_of(open_sample("east-north")), encoding="utf-16")
    assert cli.main(["run", "pumping", str(tmp_path / "main.inp"), "duration_s=10", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["scenario"] == "bypass_to_booster"


def test_a_steady_state_that_is_not_real_is_refused():
    with pytest.raises(InputError, match="not real at A and B"):
        run(opened(line(velocity_m_s=9)), Settings())
