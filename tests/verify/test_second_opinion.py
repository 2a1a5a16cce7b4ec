"""EPANET 2.2 gives way to a time limit, and 2.3 never does."""

import time
from dataclasses import dataclass

from core.network.epanet import toolkit
from core.runtime.deadline import time_limit
from core.verify import Claims, checking, verify
from core.verify.claims import at_least
from tests.models import VILLAGE


@dataclass(frozen=True)
class Disputed(Claims):
    """Version 2.2 measures something else, and is slow to."""

    delay_s: float

    def measure(self, network, version):
        is_older = version == toolkit.SECOND_OPINION
        time.sleep(self.delay_s if is_older else 0)
        yield at_least("The level", 1, 9 if is_older else 2, "m", 0)._replace(material=1)


def test_a_second_opinion_that_is_cut_short_is_said_to_be_and_is_asked_for_again(monkeypatch):
    monkeypatch.setattr(checking, "LEAST_PATIENCE_S", 0)
    claims = Disputed(model=VILLAGE.encode(), subject="the level", delay_s=0.5)
    assert verify(claims, asks_22=False).cautions == ()
    with time_limit(0):
        hurried = verify(claims)
    assert (hurried.is_confirmed, hurried.cautions) == (True, (checking.NO_SECOND_OPINION,))
    (caution,) = verify(claims).cautions
    assert caution.startswith("EPANET 2.2 would show something else")
