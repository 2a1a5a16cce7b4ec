"""Operators for one decay after another. The water is routed once, and a decay only changes the weights."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.network.hydraulics import Hydraulics
from core.network.model import Network
from core.runtime import cache
from core.runtime.kernels import kernel
from core.runtime.progress import Progress, silent
from core.transport.decay import Decay, Kinetics, mass_transfer_m_s
from core.transport.mixing import Mixing
from core.transport.operator import Operator, Program, route
from core.transport.routing import LEAST_SURVIVAL
from core.transport.segments import LEAST_WEIGHT, NONE

PERIODS_AT_ONCE = 32  # whose rates are worked out together, in arrays that stay in the cache


class _Routed(NamedTuple):
    undecayed: Operator
    passage: np.ndarray  # [term, (its vessel or NONE, the step in which it entered)]


def reweighted_operator(
    network: Network,
    hydraulics: Hydraulics,
    step_s: int,
    decay: Decay,
    mixing: Mixing | None = None,
    progress: Progress = silent,
) -> Operator:
    """The same as `build_operator` gives. It takes twice the memory, and a second decay takes a tenth of the time.

    With no decay at all, it still treats a junction with no inflow as EPANET does when there is some.
    """
    kinetics, key = Kinetics(network, decay), ("routed", hydraulics.key, step_s, mixing)

    def routed() -> _Routed:
        return _Routed(*route(key, network, hydraulics, step_s, None, mixing, progress))

    def reweighted() -> Operator:
        transfer_m_s = _transfer_m_s(network, hydraulics) if kinetics.has_wall_decay else None
        return _reweighted((*key, decay), cache.results.remember(key, routed), kinetics, transfer_m_s)

    if not kinetics.reacts:
        return cache.results.remember(key, routed).undecayed
    return cache.results.remember((*key, decay), reweighted)


def _transfer_m_s(network: Network, hydraulics: Hydraulics) -> np.ndarray | None:
    """[period, link]"""
    key = "mass transfer", hydraulics.key
    return cache.results.remember(key, lambda: mass_transfer_m_s(network, hydraulics.flow_m3s.astype(float)))


def _reweighted(
    key: tuple[object, ...], routed: _Routed, kinetics: Kinetics, transfer_m_s: np.ndarray | None
) -> Operator:
    operator = routed.undecayed
    weight = np.empty_like(operator.program.term_weight)
    _decay_weights(operator.program, routed.passage, _log_decay(operator, kinetics, transfer_m_s), weight)
    program = operator.program._replace(term_weight=weight)
    return replace(operator, key=key, program=program, cautions=(*kinetics.cautions, *operator.cautions))


def _log_decay(operator: Operator, kinetics: Kinetics, transfer_m_s: np.ndarray | None) -> np.ndarray:
    """[step, vessel]: summed from the start of the run."""
    steps_s, rates = operator.step_s, kinetics.rates_given(None)
    log_decay = np.empty((len(steps_s), len(rates)))
    for first in range(0, len(operator.outflow_m3s), PERIODS_AT_ONCE):
        steps = slice(*np.searchsorted(operator.period, [first, first + PERIODS_AT_ONCE]))
        if transfer_m_s is not None:
            rates = kinetics.rates_given(transfer_m_s[first : first + PERIODS_AT_ONCE])[operator.period[steps] - first]
        log_decay[steps] = np.log(np.maximum(1 + rates * steps_s[steps, None], LEAST_SURVIVAL))
    return np.cumsum(log_decay, axis=0, out=log_decay)


@kernel
def _decay_weights(program: Program, passage: np.ndarray, log_decay: np.ndarray, weight: np.ndarray) -> None:
    for step in range(len(log_decay)):
        for term in range(
            program.term_start[program.step_start[step]], program.term_start[program.step_start[step + 1]]
        ):
            vessel, entered, decayed = passage[term, 0], passage[term, 1], float(program.term_weight[term])
            if vessel != NONE and entered != step:
                decayed *= math.exp(log_decay[step, vessel] - log_decay[entered, vessel])
            weight[term] = decayed if decayed > LEAST_WEIGHT else 0.0
