"""Operators for one decay after another. The water is routed once, and a decay only changes the weights."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from core.network.hydraulics import Hydraulics
from core.network.model import Network
from core.runtime import cache, kernels
from core.runtime.executors import beside, on_threads
from core.runtime.kernels import kernel
from core.runtime.progress import Progress, silent
from core.transport.decay import Decay, Kinetics, mass_transfer_m_s
from core.transport.mixing import Mixing
from core.transport.operator import Operator, Program, route, steps_of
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
        decaying = beside(_log_decay, network, hydraulics, step_s, kinetics)
        operator, passage = cache.results.remember(key, routed)
        program = _decayed(operator.program, passage, decaying.result())
        return replace(operator, key=(*key, decay), program=program, cautions=(*kinetics.cautions, *operator.cautions))

    if not kinetics.reacts:
        return cache.results.remember(key, routed).undecayed
    return cache.results.remember((*key, decay), reweighted)


def _stretches(periods: int) -> Iterator[slice]:
    return (slice(first, first + PERIODS_AT_ONCE) for first in range(0, periods, PERIODS_AT_ONCE))


def _transfer_m_s(network: Network, hydraulics: Hydraulics) -> list[np.ndarray | None]:
    """[period, link], for each stretch of periods."""
    flows_m3s = (hydraulics.flow_m3s[periods].astype(float) for periods in _stretches(len(hydraulics.time_s)))
    key = "mass transfer", hydraulics.key
    return cache.results.remember(key, lambda: [mass_transfer_m_s(network, each) for each in flows_m3s])


def _log_decay(network: Network, hydraulics: Hydraulics, step_s: int, kinetics: Kinetics) -> np.ndarray:
    """[step, vessel]: summed from the start of the run."""
    period, start_s, end_s = steps_of(network, hydraulics, step_s)
    transfers_m_s = _transfer_m_s(network, hydraulics) if kinetics.has_wall_decay else repeat(None)
    rates = kinetics.rates_given(None)
    log_decay = np.empty((len(period), len(rates)))
    for periods, transfer_m_s in zip(_stretches(len(hydraulics.time_s)), transfers_m_s, strict=False):
        steps = slice(*np.searchsorted(period, [periods.start, periods.stop]))
        if transfer_m_s is not None:
            rates = kinetics.rates_given(transfer_m_s)[period[steps] - periods.start]
        log_decay[steps] = np.log(np.maximum(1 + rates * (end_s[steps] - start_s[steps])[:, None], LEAST_SURVIVAL))
    return np.cumsum(log_decay, axis=0, out=log_decay)


def _decayed(program: Program, passage: np.ndarray, log_decay: np.ndarray) -> Program:
    weight, threads = np.empty_like(program.term_weight), kernels.threads()
    shares = np.array_split(np.arange(len(log_decay)), threads)
    on_threads(lambda steps: _decay_weights(program, passage, log_decay, steps, weight), shares, threads, silent, "")
    return program._replace(term_weight=weight)


@kernel
def _decay_weights(
    program: Program, passage: np.ndarray, log_decay: np.ndarray, steps: np.ndarray, weight: np.ndarray
) -> None:
    for step in steps:
        for term in range(
            program.term_start[program.step_start[step]], program.term_start[program.step_start[step + 1]]
        ):
            vessel, entered, decayed = passage[term, 0], passage[term, 1], float(program.term_weight[term])
            if vessel != NONE and entered != step:
                decayed *= math.exp(log_decay[step, vessel] - log_decay[entered, vessel])
            weight[term] = decayed if decayed > LEAST_WEIGHT else 0.0
