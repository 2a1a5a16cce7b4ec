"""Damps EPANET's solver on a model that it cannot solve as written.

EPANET 2.3 can fail where 2.2 does not: it halts on flows that it cannot balance, or settles on a state in which a
constant-power pump delivers nothing. Its own DAMPLIMIT option changes how a solution is approached, not the equations.
"""

from dataclasses import replace

from core.network.model import Network

DAMPING_LIMIT = 0.01  # the value that EPANET's manual suggests for a model that converges badly
REMARK = (
    f"EPANET 2.3 finds no sound solution with this file's own solver options, so DAMPLIMIT {DAMPING_LIMIT:g} is set "
    "here and in any exported model. That changes how the equations are solved, and not the network."
)


def damped(network: Network) -> Network:
    if network.is_damped:
        return network
    return replace(network.with_option(f"DAMPLIMIT {DAMPING_LIMIT}"), is_damped=True)
