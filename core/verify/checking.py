"""Has both versions of EPANET measure the claims, each in a worker of its own."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from core.errors import StandpipeError
from core.network.epanet import toolkit
from core.network.model import Network
from core.network.reader import open_network
from core.runtime import cache, jobs
from core.runtime.deadline import Deadline, time_left_s
from core.runtime.progress import Progress, part, silent
from core.verify.claims import Check, Claims, Verification

MESSAGE = "Checking the answer in EPANET"
LEAST_PATIENCE_S = 1.5  # for EPANET 2.2 after 2.3 has ended, when a study's time is up
NO_SECOND_OPINION = "The time limit left no time to ask whether EPANET 2.2 would show the same. 2.3's check is whole."


def verify(claims: Claims, progress: Progress = silent, asks_22: bool = True) -> Verification:
    """EPANET 2.2 takes up to twice as long as 2.3, and only adds cautions. So it alone gives way to a time limit."""
    key = "verification", claims, asks_22
    found = cache.results.get(key) or _verify_everywhere(claims, progress, asks_22)
    return found if NO_SECOND_OPINION in found.cautions else cache.results.remember(key, lambda: found)


def _verify_everywhere(claims: Claims, progress: Progress, asks_22: bool) -> Verification:
    count = 1 + len(claims.elsewhere())
    whole = _verify(claims, part(progress, 0, 1 / count), asks_22)
    for at, (name, other) in enumerate(claims.elsewhere(), start=1):
        own = _verify(other, part(progress, at / count, (at + 1) / count), asks_22)
        checks = [check._replace(claim=f"{check.claim} under “{name}”") for check in own.checks]
        if not checks:
            return Verification(claims.subject, (), f"under “{name}”, {own.obstacle}")
        whole = replace(whole, checks=(*whole.checks, *checks), obstacle=whole.obstacle or own.obstacle)
    return whole


def _measure(claims: Claims, network: Network, version: str) -> list[Check]:
    return list(claims.measure(network, version))


class _AbandonedError(Exception):
    pass


def _verify(claims: Claims, progress: Progress, asks_22: bool) -> Verification:
    network, is_wanted = open_network(claims.model, progress=progress), True

    def while_wanted(fraction: float, message: str) -> None:
        if not is_wanted:
            raise _AbandonedError

    def first_opinion() -> list[Check]:
        return jobs.run_isolated(_measure, claims, network, toolkit.ENGINE, message=MESSAGE, progress=progress)

    def second_opinion() -> list[Check] | None:
        if network.needs_epanet_23 or not asks_22:
            return []
        try:
            arguments = claims, network, toolkit.SECOND_OPINION
            return jobs.run_isolated(_measure, *arguments, message=MESSAGE, progress=while_wanted)
        except StandpipeError:
            return None

    with ThreadPoolExecutor(1) as beside:
        asked = beside.submit(second_opinion)
        try:
            checks = cache.results.remember(("measured", claims), first_opinion)
            patience = Deadline(max(time_left_s(math.inf), LEAST_PATIENCE_S))
            while not (has_answered := bool(wait([asked], jobs.POLL_S).done)) and patience.left_s:
                progress(1.0, MESSAGE)
        except StandpipeError as error:
            return Verification(claims.subject, (), f"its run failed ({str(error).rstrip('.')})")
        finally:
            is_wanted = False
    older = asked.result() if has_answered else []
    in_22 = {check.claim: check.measured for check in older or ()}
    checks = [check._replace(in_epanet_22=in_22.get(check.claim, math.nan)) for check in checks]
    cautions = tuple(_otherwise_in_22(checks, older is None)) if has_answered else (NO_SECOND_OPINION,)
    obstacle = claims.beyond_epanet() or next((check.obstacle for check in checks if check.obstacle), "")
    return Verification(claims.subject, tuple(checks), obstacle, cautions)


def _otherwise_in_22(checks: list[Check], has_failed: bool) -> list[str]:
    if has_failed:
        return ["EPANET 2.2 cannot run this model to its end. Use 2.3 to see these results."]
    differing = [
        f"{check.claim[0].lower()}{check.claim[1:]} is {check.amount(check.in_epanet_22)} there, and "
        f"{check.amount(check.measured)} in 2.3"
        for check in checks
        if abs(check.in_epanet_22 - check.measured) > check.material
    ]
    if not differing:
        return []
    return [f"EPANET 2.2 would show something else: {'; '.join(differing[:2])}. These results are from 2.3."]
