"""A network made ready for dosing: the days that are judged, and what a dose at any site does to them."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from core.changes.chlorine import period_edges_s
from core.changes.schedules import with_timetable_repeated
from core.errors import InputError
from core.network import real_water
from core.network.hydraulics import Hydraulics, solve_hydraulics
from core.network.model import Network, NodeKind
from core.runtime.progress import Progress, part
from core.studies.chlorination.conditions import AS_SET, Condition, other_conditions
from core.studies.chlorination.settings import NODE_LISTS, Settings
from core.studies.chlorination.span import Span, span_of, starting_water
from core.studies.common.runs import seconds
from core.text import words
from core.transport.decay import NO_DECAY, Decay
from core.transport.operator import Operator
from core.transport.reweighting import reweighted_operator
from core.transport.sweep import Sources
from core.units import DAY_S, LITRES_PER_M3

KG_PER_MG_L_M3 = 0.001
_KEPT = (
    *("network", "settings", "step_s", "days", "name", "others", "span", "sources", "barred", "steps"),
    *("edges_s", "treated_m3", "own_treated_m3", "flowing_s", "mean_flow_l_min", "usual_flow_m3s", "segments"),
    "starting_share",
)


@dataclass(frozen=True)
class _DecayOf(Decay):
    """Operators are cached by their decay, so the file's own rates need to say which file."""

    digest: str = ""


@dataclass(frozen=True, eq=False)
class Case:
    """A dose is in mg/L: what a flow-paced station adds, what a constant mass adds at its mean flow, or a set-point.

    A site is a node of `network`. The same plan is judged in each of the `others`, whose nodes may differ.
    """

    network: Network
    settings: Settings
    hydraulics: Hydraulics
    step_s: int
    decayed: Operator
    conserved: Operator
    _: KW_ONLY
    days: int = 1  # the last of the run, which are judged
    name: str = AS_SET
    others: tuple["Case", ...] = ()
    span: Span | None = None  # that was planned

    def __getstate__(self) -> dict[str, object]:
        """A result that leaves its worker needs the sums over the days judged, and not the operators behind them."""
        kept = {name: getattr(self, name) for name in _KEPT}
        return kept | {"hydraulics": self.hydraulics.first_row(), "decayed": None, "conserved": None}

    @property
    def conditions(self) -> tuple["Case", ...]:
        return self, *self.others

    @property
    def repeats(self) -> bool | None:
        """Whether the flows do so each day, where that has been tried."""
        return self.span.repeats if self.span else None

    @property
    def every_condition(self) -> str:
        """In words."""
        return "both conditions" if len(self.others) == 1 else f"all {len(self.conditions)} conditions"

    @property
    def model(self) -> Network:
        """The network as it is run."""
        return _as_run(self.network, self.settings, self.hydraulics.duration_s)

    def with_settings(self, **values: Any) -> "Case":
        """For settings that leave the runs as they are."""
        others = tuple(other.with_settings(**values) for other in self.others)
        return replace(self, settings=self.settings.changed(**values), others=others)

    def alone(self) -> "Case":
        return replace(self, settings=self.settings.alone(), others=())

    def nodes_in(self, other: "Case") -> np.ndarray:
        """Of each node: its place in another condition's network, or -1."""
        ids, index = self.network.nodes.ids, other.network.nodes.index
        return np.arange(len(ids)) if ids == other.network.nodes.ids else np.array([index.get(at, -1) for at in ids])

    def from_condition(self, other: "Case", values: np.ndarray) -> np.ndarray:
        """Its values [node, ...] for this network's nodes, with zeros where it has none."""
        nodes = self.nodes_in(other)
        taken = values[nodes]
        taken[nodes < 0] = 0
        return taken

    def first_step(self, days: int | None = None) -> int:
        """Of the last `days` of the run: by default, those that are judged."""
        return int(np.searchsorted(self.decayed.end_s, self.hydraulics.end_s - (days or self.days) * DAY_S, "right"))

    def drawn_m3(self, days: int | None = None) -> np.ndarray:
        """[step, node]: by customers."""
        steps = slice(self.first_step(days), None)
        return self.decayed.demand_m3s[self.decayed.period[steps]] * self.decayed.step_s[steps, None]

    @cached_property
    def starting_share(self) -> float:
        """Of the water that is judged: what the network has held since the start, or EPANET has made up."""
        old = starting_water(self.network, self.hydraulics, self.conserved, self.first_step())
        return float(np.average(old, weights=self.drawn_m3()))

    @cached_property
    def steps(self) -> int:
        return len(self.decayed.end_s)

    @cached_property
    def segments(self) -> int:
        """Of water, that the pipes hold at once."""
        return self.decayed.slots

    @cached_property
    def usual_flow_m3s(self) -> np.ndarray:
        return self.hydraulics.usual_flow_m3s

    @cached_property
    def sources(self) -> np.ndarray:
        """Reservoirs and junctions that feed the network; or, where there are none, its tanks."""
        kind = self.network.nodes.kind
        is_fed = [self.from_condition(each, each.hydraulics.fed_m3s().max(axis=0) > 0) for each in self.conditions]
        feeds = (kind == NodeKind.RESERVOIR) | ((kind == NodeKind.JUNCTION) & np.any(is_fed, axis=0))
        flows = self.treated_m3.any(axis=1)
        return np.flatnonzero((feeds if (feeds & flows).any() else kind == NodeKind.TANK) & flows)

    @cached_property
    def barred(self) -> np.ndarray:
        """The forbidden sites, and emitters that draw in water which is not real."""
        emitters = np.setdiff1d(real_water.drawing_in(self.hydraulics.emitter_m3s), self.sources)
        return np.union1d(self.network.nodes.find(self.settings.forbidden, "forbidden"), emitters)

    @cached_property
    def edges_s(self) -> np.ndarray:
        """Of the dosing periods, from the start of each day of the run."""
        return period_edges_s(self.settings.periods)

    @cached_property
    def _period_of_step(self) -> np.ndarray:
        start_s = self.decayed.start_s[self.first_step() :]
        return (np.searchsorted(self.edges_s, start_s % DAY_S, side="right") - 1)[:, None] == np.arange(
            self.settings.periods
        )

    def _in_each_period(self, per_s: np.ndarray) -> np.ndarray:
        """[node, dosing period]: the sum over a day."""
        steps = slice(self.first_step(), None)
        period_s = self._period_of_step * self.decayed.step_s[steps, None].astype(float)
        return per_s[self.decayed.period[steps]].T @ period_s / self.days

    @cached_property
    def own_treated_m3(self) -> np.ndarray:
        """[node, dosing period]: the water that leaves in a day."""
        return self._in_each_period(self.decayed.outflow_m3s)

    @cached_property
    def treated_m3(self) -> np.ndarray:
        """The same, as the mean over the conditions."""
        return np.mean([self.from_condition(each, each.own_treated_m3) for each in self.conditions], axis=0)

    @cached_property
    def flowing_s(self) -> np.ndarray:
        """[node, dosing period]: how long any water leaves in a day."""
        return self._in_each_period(self.decayed.outflow_m3s > 0)

    @cached_property
    def mean_flow_l_min(self) -> np.ndarray:
        """[node, dosing period]: while there is any. A constant-mass booster stops when the water does."""
        return self.own_treated_m3 * LITRES_PER_M3 * 60 / np.maximum(self.flowing_s, 1 / self.days)

    def is_flow_paced(self, sites: np.ndarray) -> np.ndarray:
        """Whether its dose is a concentration. A set-point booster is first planned as a flow-paced one."""
        return np.isin(sites, self.sources) | (self.settings.booster != "mass")

    def is_setpoint(self, sites: np.ndarray) -> np.ndarray:
        return ~np.isin(sites, self.sources) & (self.settings.booster == "setpoint")

    def strengths(self, sites: np.ndarray, doses: np.ndarray) -> np.ndarray:
        """[site, period]: in mg/L or mg/min, as EPANET's sources are."""
        return doses * np.where(self.is_flow_paced(sites)[:, None], 1, self.mean_flow_l_min[sites])

    def dosing(self, sites: np.ndarray, doses: np.ndarray, own: "Case | None" = None) -> Sources:
        """One source for each site and period, in the network of the condition `own`. None is a set-point."""
        periods, nodes = self.settings.periods, self.nodes_in(own or self)[sites]
        start_s, end_s = np.tile(self.edges_s[:-1], len(sites)), np.tile(self.edges_s[1:], len(sites))
        flow_paced = np.repeat(self.is_flow_paced(sites), periods)
        strengths = np.where(nodes[:, None] < 0, 0, self.strengths(sites, doses)).ravel()
        return Sources(np.repeat(np.maximum(nodes, 0), periods), strengths, start_s, end_s, flow_paced, DAY_S)

    def kg_day(self, sites: np.ndarray, own: "Case | None" = None) -> np.ndarray:
        """[site, period]: for a dose of 1 mg/L in the condition `own`, or else as the mean over them all."""
        if own is None:
            return np.mean([self.kg_day(sites, each) for each in self.conditions], axis=0)
        paced_m3, flowing_s = (self.from_condition(own, each)[sites] for each in (own.own_treated_m3, own.flowing_s))
        steady_m3 = self.mean_flow_l_min[sites] * flowing_s / 60 / LITRES_PER_M3
        return np.where(self.is_flow_paced(sites)[:, None], paced_m3, steady_m3) * KG_PER_MG_L_M3

    def least_doses(self, sites: np.ndarray) -> np.ndarray:
        """[site, period]: a source that must be dosed adds the least residual whenever it flows."""
        must_dose = np.isin(sites, self.sources if self.settings.dose_sources else [])
        return np.where(must_dose[:, None] & (self.treated_m3[sites] > 0), self.settings.low_mg_l, 0.0)


def prepare(network: Network, settings: Settings, progress: Progress, span: Span | None = None) -> Case:
    """For the `span` that it needs, unless one is given."""
    for key in NODE_LISTS:
        network.nodes.find(getattr(settings, key), key)
    others = other_conditions(network, settings, part(progress, 0, 0))
    networks = [network, *(other.network for other in others if other.has_own_flows)]
    span, least_s = span or span_of(networks, settings, part(progress, 0, 0.2)), seconds(settings.duration_h)

    def flows(own: Network, duration_s: int, report: Progress) -> Hydraulics:
        model, go_on = _as_run(own, settings, duration_s), settings.unbalanced == "continue"
        return solve_hydraulics(model, duration_s, go_on, report, span.step_s)

    def case_of(at: int, condition: Condition) -> Case:
        report = part(progress, 0.2 + 0.8 * at / (1 + len(others)), 0.2 + 0.8 * (at + 1) / (1 + len(others)))
        own = condition.network if condition.has_own_flows else network
        hydraulics = flows(own, span.duration_s, part(report, 0, 0.6))
        if hydraulics.end_s < least_s < span.duration_s:  # damping may cure a shorter run, though not this one
            hydraulics = max(hydraulics, flows(own, least_s, part(report, 0.6, 0.6)), key=lambda run: run.end_s)
        try:
            return _routed(condition, hydraulics, span, part(report, 0.6, 1))
        except InputError as error:
            raise InputError(f"Under “{condition.name}”: {error}") if at else error from None

    own, *rest = (case_of(*pair) for pair in enumerate([Condition(AS_SET, network, settings), *others]))
    case = replace(own, others=tuple(rest), span=span)
    if settings.dose_sources:
        _check_sources_can_be_dosed(case)
    return case


def _as_run(network: Network, settings: Settings, duration_s: int) -> Network:
    return with_timetable_repeated(network, duration_s) if settings.settle else network


def _routed(condition: Condition, hydraulics: Hydraulics, span: Span, progress: Progress) -> Case:
    (name, network, settings, _), step_s, days = condition, span.step_s, span.days
    if hydraulics.end_s < DAY_S:
        raise InputError(" ".join(["There is no whole day to judge.", *hydraulics.cautions]))
    if hydraulics.end_s < span.duration_s:  # it is cut short, and its first days are not fit to judge
        days = min(days, max(hydraulics.end_s // DAY_S // 2, 1))
    rates = settings.bulk_per_day, settings.wall_m_day
    decay, mixing = _DecayOf(*rates, network.digest if None in rates else ""), settings.mixing_model
    decayed = reweighted_operator(network, hydraulics, step_s, decay, mixing, part(progress, 0, 0.5))
    conserved = reweighted_operator(network, hydraulics, step_s, NO_DECAY, mixing, part(progress, 0.5, 1))
    case = Case(network, settings, hydraulics, step_s, decayed, conserved, days=days, name=name)
    if not case.drawn_m3().any():
        last = f"{24 * days} h of {words.elapsed(hydraulics.end_s)}"
        raise InputError(f"No junction draws water in the last {last}. Add demands.")
    return case


def _check_sources_can_be_dosed(case: Case) -> None:
    settings, names = case.settings, case.network.nodes.names
    if len(barred := np.intersect1d(case.sources, case.barred)):
        raise InputError(
            f"Every source must be dosed, but {words.listing(names(barred))} is forbidden. Allow it, or set "
            "dose_sources=false."
        )
    if (stations := settings.pick or settings.stations) < len(case.sources):
        raise InputError(
            f"Dosing every source ({words.listing(names(case.sources))}) takes {len(case.sources)} stations, and the "
            f"plan may have {stations}. Allow more, or set dose_sources=false."
        )


def fixed_sites(case: Case) -> np.ndarray:
    """The sources and the existing boosters."""
    return np.setdiff1d(np.union1d(case.sources, case.network.nodes.find(case.settings.existing, "")), case.barred)
