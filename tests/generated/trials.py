"""Puts each study to a generated model. Its claims must pass the verifier, and its proofs must equal brute force.

A trial raises AssertionError at a fault, and otherwise says in a word or two how it ended.
"""

import itertools

import numpy as np

from core.errors import InputError
from core.network.model import NodeKind
from core.studies import chlorination, emergency, pumping, sensors, sizing
from core.studies.chlorination.settings import MARGIN
from core.units import METRIC, US
from tests import oracle
from tests.generated import brute_force
from tests.generated.models import operating_model
from tests.models import opened

CONFIRMED, PROVEN, REFUSED, UNREAL = (
    "confirmed",
    "confirmed, and equal to brute force",
    "refused",
    "not confirmed, with the cause",
)
CATALOGUE = ((80.0, 30.0), (125.0, 50.0), (200.0, 90.0))
MOST_PIPES_SIZED = 4
AGREEMENT = 0.01  # between a proven value and brute force's


def trial(study, seed):
    random, text = np.random.default_rng([seed, 1]), operating_model(seed)
    try:
        return TRIALS[study](text, opened(text), lambda *choices: choices[random.integers(len(choices))])
    except InputError:
        return REFUSED


def _is_confirmed(result):
    """EPANET may refute an answer only where the result warns that the run's water is not real.

    Where EPANET loses track of a plug-flow tank, it can neither confirm nor refute.
    """
    assert result.headline(US) and result.key_figures(US)
    verdict, verification = result.verdict(METRIC), result.verification
    assert ("EPANET confirms" in verdict.explanation) == verification.is_confirmed == result.summary.confirmed
    if not verification.is_confirmed and "plug-flow" not in verification.obstacle:
        said = " ".join(result.warnings)
        assert "not real" in said or "cut off" in said, verification.sentence
        assert verdict.is_failure and not result.summary.proven
    return verification.is_confirmed


def _is_comparable(result):
    """Water that EPANET makes up carries no substance here, and some in EPANET, so their optima can differ."""
    made_up = next(check for check in result.verification.checks if "makes up" in check.claim)
    is_sound = made_up.measured < 0.01 and not result.verification.obstacle
    return result.summary.proven and is_sound and result.case.hydraulics.end_s >= 86_400


def try_sensors(text, network, pick):
    settings = sensors.Settings(
        objective=pick("fewest", "volume"),
        budget=pick(1, 2),
        loe_m3=pick(5, 50),
        mass_rate_mg_min=pick(500, 5_000),
        injection_h=pick(None, 2.5),
    )
    result = sensors.run(network, settings)
    if not _is_confirmed(result):
        return UNREAL
    if not _is_comparable(result):
        return CONFIRMED
    leeways = itertools.product((1 - AGREEMENT, 1, 1 + AGREEMENT), repeat=2)
    optima = brute_force.sensor_optima(_as_solved(text, result), _junctions(network), settings, leeways)
    assert min(optima) * (1 - AGREEMENT) - 1e-6 <= result.summary.objective <= max(optima) * (1 + AGREEMENT) + 1e-6, (
        result.summary.objective,
        optima,
    )
    return PROVEN


def try_emergency(text, network, pick):
    settings = emergency.Settings(
        impact=pick("mass", "mass", "population"),
        boosters=pick(1, 2),
        sensors=pick("J1", "J1,J2"),
        ratio=pick(0.3, 1, 3),
        threshold_mg=0.1,
        delay_h=pick(0, 0.5),
        injection_h=pick(None, 6),
    )
    result = emergency.run(network, settings)
    scenarios = result.tables["scenarios"]
    if settings.impact == "mass":
        injected_g = settings.mass_rate_mg_min * 60 * (settings.injection_h or 24) / 1_000
        assert scenarios.harm_before.max() <= injected_g * (1 + 1e-4), (scenarios.harm_before.max(), injected_g)
    if not _is_confirmed(result):
        return UNREAL
    if not _is_comparable(result) or settings.impact != "mass":
        return CONFIRMED
    alarms_s = (3_600 * scenarios.alarm_h.fillna(np.inf)).round()
    arguments = scenarios.source, result.curve.candidates, alarms_s, settings
    least_g = brute_force.least_mass_consumed_g(_as_solved(text, result), *arguments)
    assert abs(result.summary.objective - least_g) <= AGREEMENT * result.summary.baseline, (result.summary, least_g)
    return PROVEN


def try_chlorination(text, network, pick):
    settings = chlorination.Settings(stations=pick(1, 2, 2), target_safe_pct=pick(100, 100, 90), duration_h=48)
    result = chlorination.run(network, settings)
    assert not {"Hill"} & set(network.nodes.names(result.case.sources))
    if not _is_confirmed(result):
        return UNREAL
    if not _is_comparable(result):
        return CONFIRMED
    sources = network.nodes.names(result.case.sources)
    sites = sources + (result.summary.candidates if settings.stations > 1 else [])
    layouts = list(itertools.combinations(sites, settings.stations))
    least = brute_force.least_chlorine_kg_day(result.files()["plan.inp"].decode(), layouts, settings, MARGIN)
    assert abs(result.summary.kg_day - least) <= AGREEMENT * least, (result.summary.kg_day, least)
    return PROVEN


def try_sizing(text, network, pick):
    pipes = network.links.names(np.flatnonzero(network.links.is_pipe))
    sized = sorted({pick(*pipes) for _ in range(MOST_PIPES_SIZED)})
    settings = sizing.Settings(
        catalogue=CATALOGUE,
        keep=[name for name in pipes if name not in sized],
        min_pressure_m=pick(10, 20, 28),
        load=pick("run", "run", "peak"),
        split=pick(False, False, True),
        refill=False,
        time_limit_s=5,
    )
    try:
        result = sizing.run(network, settings)
    except InputError:
        if settings.load == "run" and "Hill" not in text:
            least = brute_force.cheapest_sound_design(
                text, sized, CATALOGUE, _junctions(network), settings.min_pressure_m
            )
            assert least == np.inf, f"refused, though a design for {least} holds"
        raise
    assert _is_confirmed(result), result.verification.sentence
    if not result.summary.proven:
        return CONFIRMED
    junctions = [name for name in _junctions(network) if name not in result.found.excused]
    at_s = result.found.peak.at_s if settings.load == "peak" else None
    least = brute_force.cheapest_sound_design(text, sized, CATALOGUE, junctions, settings.min_pressure_m + 0.001, at_s)
    assert result.summary.cost <= least * (1 + 1e-4), (result.summary.cost, least)
    return PROVEN


def try_pumping(text, network, pick):
    """Left alone, the transient solver must hold the heads that EPANET gives."""
    result = pumping.run(network, pumping.Settings(scenario="steady", duration_s=5))
    envelope = result.tables["envelope"].set_index("node").loc[_junctions(network)]
    nodes, real = network.nodes.junctions, oracle.with_lines(text, "[OPTIONS]\nBACKFLOW ALLOWED NO")
    heads_m = oracle.heads_and_flows(real)[1][0, nodes] * network.file_length_m
    assert np.abs(envelope[["min_head_m", "max_head_m"]].to_numpy() - heads_m[:, None]).max() < 0.1, (envelope, heads_m)
    return CONFIRMED


def _junctions(network):
    return network.nodes.names(np.flatnonzero(network.nodes.kind == NodeKind.JUNCTION))


def _as_solved(text, result):
    return text.replace("[OPTIONS]", "[OPTIONS]\nDAMPLIMIT 0.01") if result.case.hydraulics.is_damped else text


TRIALS = {
    "sensors": try_sensors,
    "emergency": try_emergency,
    "chlorination": try_chlorination,
    "sizing": try_sizing,
    "pumping": try_pumping,
}
