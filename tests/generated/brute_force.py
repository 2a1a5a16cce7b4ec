"""The best design of each study on a small model, by trying them all in EPANET. Nothing of Standpipe's is used."""

import ctypes
import itertools

import numpy as np
from scipy.optimize import linprog

from tests import oracle

DAY_S, STEP_S = 86_400, 300
ELEVATION, PRESSURE, LEAKAGE, EMITTER_FLOW, DEMAND_DEFICIT, MIN_LEVEL = 0, 11, 30, 29, 27, 20
DIAMETER, LENGTH = 0, 1
JUNCTION, TANK = 0, 2


class Plumes:
    """Follows sources through one hydraulic run. Arrays are [step, node], with volumes in m³."""

    def __init__(self, engine, is_us):
        self.engine, count = engine, engine.ENgetcount(0)
        self.index = {engine.ENgetnodeid(at + 1): at for at in range(count)}
        is_junction = np.array([engine.ENgetnodetype(at + 1) == JUNCTION for at in range(count)])
        self.to_m3s, times_s, drawn = (6.30902e-5 if is_us else 1e-3), [], []
        engine.ENopenH()
        engine.ENinitH(1)
        while not times_s or engine.ENnextH():
            times_s.append(engine.ENrunH())
            demand = np.subtract(oracle.node_values(engine, oracle.DEMAND), oracle.node_values(engine, LEAKAGE))
            drawn.append(demand.clip(0) * is_junction * self.to_m3s)
        engine.ENcloseH()
        self.periods = [
            list(itertools.pairwise([*range(start, stop, STEP_S), stop])) for start, stop in itertools.pairwise(times_s)
        ]
        self.start_s, self.end_s = np.concatenate(self.periods).T
        drawn_m3s = np.repeat(drawn[:-1], [len(steps) for steps in self.periods], axis=0)
        self.drawn_m3 = drawn_m3s * (self.end_s - self.start_s)[:, None]

    def follow(self, node, kind, strength, on_s=0, off_s=np.inf):
        engine, found, left = self.engine, [], ctypes.c_long()
        oracle.set_node(engine, node, oracle.SOURCE_STRENGTH, 0)
        oracle.set_node(engine, node, oracle.SOURCE_TYPE, kind)
        engine.ENopenQ()
        engine.ENinitQ(0)
        for steps in self.periods:
            engine.ENrunQ()
            for start, stop in steps:
                share = max(min(stop, off_s) - max(start, on_s), 0) / (stop - start)
                oracle.set_node(engine, node, oracle.SOURCE_STRENGTH, strength * share)
                engine.ENsettimeparam(oracle.QUALITY_STEP, stop - start)
                engine.ENlib.EN_stepQ(engine._project, ctypes.byref(left))
                found.append(oracle.node_values(engine, oracle.QUALITY))
        engine.ENcloseQ()
        oracle.set_node(engine, node, oracle.SOURCE_STRENGTH, 0)
        return np.array(found)


def _traced(text, more=""):
    return oracle.epanet(oracle.with_lines(text, f"[OPTIONS]\nQUALITY Chemical mg/L\nTOLERANCE 0\n{more}"))


def _layouts(sites, most):
    return itertools.chain.from_iterable(itertools.combinations(sites, count) for count in range(most + 1))


def sensor_optima(text, junctions, settings, leeways):
    """For each leeway on the levels: the fewest sensors, or the least mean volume for a budget."""
    with _traced(text) as engine:
        run = Plumes(engine, "GPM" in text)
        lasts_s = 3_600 * (settings.injection_h or np.inf)
        plumes = np.array([run.follow(name, oracle.MASS, settings.mass_rate_mg_min, 0, lasts_s) for name in junctions])
    sites, optima = [run.index[name] for name in junctions], []
    for hazard, alarm in leeways:
        drunk_m3 = ((plumes > settings.mhl_mg_l * hazard) * run.drawn_m3).sum(axis=2).cumsum(axis=1)
        before_m3 = np.pad(drunk_m3, ((0, 0), (1, 0)))
        is_seen = plumes > settings.mhl_mg_l * alarm
        step = np.where(is_seen.any(axis=1), is_seen.argmax(axis=1), -1)
        harm_m3 = np.take_along_axis(before_m3, step, axis=1)
        if settings.objective == "volume":
            layouts = itertools.combinations(sites, min(settings.budget, len(sites)))
            optima.append(min(harm_m3[:, layout].min(axis=1).mean() for layout in layouts))
        else:
            in_time = (step >= 0) & (harm_m3 < settings.loe_m3)
            in_time = in_time[in_time[:, sites].any(axis=1)]
            optima.append(next(len(each) for each in _layouts(sites, 99) if in_time[:, each].any(axis=1).all()))
    return optima


def least_mass_consumed_g(text, sources, sites, alarms_s, settings):
    """The mean over the intrusions, with the best layout of boosters."""
    harms = dict.fromkeys(_layouts(sites, settings.boosters), 0.0)
    with _traced(text) as engine:
        run = Plumes(engine, "GPM" in text)
        for source, alarm_s in zip(sources, alarms_s, strict=True):
            plume = run.follow(source, oracle.MASS, settings.mass_rate_mg_min, 0, 3_600 * (settings.injection_h or 99))
            on_s = min(alarm_s + 3_600 * settings.delay_h, 9 * DAY_S)
            window = on_s, on_s + 3_600 * settings.booster_h
            chlorine = {site: run.follow(site, oracle.FLOW_PACED, settings.booster_mg_l, *window) for site in sites}
            for layout in harms:
                left = plume - sum(chlorine[site] for site in layout) / settings.ratio
                harms[layout] += (left.clip(0) * run.drawn_m3).sum() / len(sources)
    return min(harms.values())


def least_chlorine_kg_day(plan_text, layouts, settings, margin):
    """To make all the last day's water safe, from any of the layouts. The sources of `plan_text` are left out."""
    sites = sorted({site for layout in layouts for site in layout})
    with _traced(oracle.without(plan_text, "SOURCES")) as engine:
        run, responses, kg_day = Plumes(engine, "GPM" in plan_text), {}, {}
        is_judged = (run.drawn_m3 > 1e-9) & (run.end_s > run.end_s[-1] - DAY_S)[:, None]
        for site in sites:
            responses[site] = run.follow(site, oracle.FLOW_PACED, 1.0)[is_judged]
        kg_day = _outflow_kg_day(engine, run, sites)
    low, high, least = settings.min_mg_l * (1 + margin), settings.max_mg_l * (1 - margin), np.inf
    for layout in layouts:
        rows = np.array([responses[site] for site in layout]).T
        sides = np.repeat([-low, high], len(rows))
        cost = [kg_day[site] for site in layout]
        found = linprog(cost, np.vstack([-rows, rows]), sides, bounds=(0, settings.max_dose_mg_l))
        least = min(least, found.fun if found.status == 0 else np.inf)
    return least


def _outflow_kg_day(engine, run, sites):
    """Of 1 mg/L in all the water that leaves each site in the last day."""
    start, end, ends, outflow = ctypes.c_int(), ctypes.c_int(), [], np.zeros(len(run.index))
    for link in range(1, engine.ENgetcount(2) + 1):
        engine.ENlib.EN_getlinknodes(engine._project, link, ctypes.byref(start), ctypes.byref(end))
        ends.append((start.value - 1, end.value - 1))
    is_junction = np.array([engine.ENgetnodetype(at + 1) == JUNCTION for at in range(len(outflow))])
    engine.ENopenH()
    engine.ENinitH(0)
    step_s = 1
    while step_s:
        is_last_day = engine.ENrunH() >= run.end_s[-1] - DAY_S
        leaving = np.array(oracle.node_values(engine, oracle.DEMAND)).clip(0) * is_junction
        for link, (start, end) in enumerate(ends, start=1):
            flow = engine.ENgetlinkvalue(link, oracle.FLOW)
            leaving[start if flow > 0 else end] += abs(flow)
        step_s = engine.ENnextH()
        outflow += leaving * step_s * is_last_day
    engine.ENcloseH()
    return {site: outflow[run.index[site]] * run.to_m3s / 1_000 for site in sites}


def cheapest_sound_design(text, pipes, catalogue, junctions, least_m, until_s=None):
    """The least cost with which EPANET balances, and gives the junctions their pressure.

    That is through the whole run, or at the one time `until_s`. A run counts only if its water is beyond doubt: no tank
    is ever empty, no emitter draws water in, and all demand is met.
    """
    is_us = "GPM" in text
    to_m, from_mm = (0.3048, 1 / 25.4) if is_us else (1.0, 1.0)
    with oracle.epanet(text) as engine:
        links = [engine.ENgetlinkindex(name) for name in pipes]
        length_m = np.array([engine.ENgetlinkvalue(link, LENGTH) for link in links]) * to_m
    designs = [(length_m @ np.array(sizes)[:, 1], sizes) for sizes in itertools.product(catalogue, repeat=len(pipes))]
    for cost, sizes in sorted(designs):
        with oracle.epanet(text) as engine:
            for link, (diameter_mm, _) in zip(links, sizes, strict=True):
                engine.ENsetlinkvalue(link, DIAMETER, diameter_mm * from_mm)
            if _lowest_pressure(engine, junctions, until_s) * to_m >= least_m:
                return cost
    return np.inf


def _lowest_pressure(engine, junctions, until_s):
    """In the file's unit of length."""
    nodes, lowest, now_s = [engine.ENgetnodeindex(name) - 1 for name in junctions], np.inf, ctypes.c_long()
    tanks = [at for at in range(engine.ENgetcount(0)) if engine.ENgetnodetype(at + 1) == TANK]
    ground = np.array(oracle.node_values(engine, ELEVATION))
    empty = np.array([engine.ENgetnodevalue(tank + 1, MIN_LEVEL) for tank in tanks])
    engine.ENopenH()
    engine.ENinitH(0)
    while True:
        warning = engine.ENlib.EN_runH(engine._project, ctypes.byref(now_s))
        pressure = oracle.node_values(engine, oracle.HEAD) - ground
        is_short = max(oracle.node_values(engine, DEMAND_DEFICIT)) > 1e-6
        draws_in = min(oracle.node_values(engine, EMITTER_FLOW)) < -1e-6
        if warning in (1, 2, 3) or warning > 100 or is_short or draws_in or (pressure[tanks] < empty + 0.01).any():
            return -np.inf
        if until_s is not None and now_s.value >= until_s:
            return pressure[nodes].min()
        lowest = min(lowest, pressure[nodes].min())
        if not engine.ENnextH():
            return lowest
