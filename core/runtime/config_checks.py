"""Finds the slips in a server's settings that would leave it more open than its host meant."""

import difflib
import re
from collections.abc import Iterator, Mapping

from core.errors import InputError
from core.runtime import config
from core.runtime.config import NAMES, PREFIX, HostSettings

NEARLY_THE_SAME = 0.85  # as difflib measures two names
_FROM_KUBERNETES = re.compile(r"STANDPIPE_(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT(_\d+_(TCP|UDP)\w*)?)")  # for a service


def checked(environment: Mapping[str, str], secrets: Mapping[str, object]) -> HostSettings:
    """Secrets come before the environment, as they do in Streamlit. Raises InputError with every fault."""
    given = {name: value for name, value in environment.items() if not _FROM_KUBERNETES.fullmatch(name)} | dict(secrets)
    faults = [*_misspelt(given), *_misplaced(secrets, "")]
    try:
        settings = config.read(given)
    except InputError as error:
        raise InputError("\n".join([*faults, str(error)])) from None
    if faults := faults or list(_left_open(settings, given)):
        raise InputError("\n".join(faults))
    return settings


def _is_meant_for_us(name: str) -> bool:
    start = name.upper()[: len(PREFIX)]
    return start.startswith(PREFIX[:-1]) or (
        start.startswith("S") and bool(difflib.get_close_matches(name.upper(), NAMES, 1, NEARLY_THE_SAME))
    )


def _misspelt(given: Mapping[str, object]) -> Iterator[str]:
    for name in given:
        if name not in NAMES and _is_meant_for_us(name):
            close = difflib.get_close_matches(name.upper(), NAMES, 1, NEARLY_THE_SAME)
            advice = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(NAMES)}."
            yield f"There is no setting {name}. {advice}"


def _misplaced(secrets: Mapping[str, object], table: str) -> Iterator[str]:
    for name, value in secrets.items():
        if table and _is_meant_for_us(name):
            yield f"{name} stands under [{table}] in secrets.toml, where it has no effect. Move it to the top."
        if isinstance(value, Mapping):
            yield from _misplaced(value, f"{table}.{name}".lstrip("."))


def _left_open(settings: HostSettings, given: Mapping[str, object]) -> Iterator[str]:
    if settings.allowed and not settings.oidc:
        yield "STANDPIPE_ALLOWED lists accounts, but nobody is asked for one. Set STANDPIPE_OIDC too."
    guards = [] if settings.needs_sign_in else ["STANDPIPE_PASSWORD", "STANDPIPE_OIDC"]
    for name in [*guards, "STANDPIPE_ALLOWED"] if settings.oidc else guards:
        if name in given and config.is_blank(given[name]):
            yield f"{name} is empty, which would let everyone in. Give it a value, or remove it."
