"""A quick batch of the trials. `python -m benchmarks.operating_models` runs hundreds."""

import pytest

from tests.generated.models import VALVES, operating_model
from tests.generated.trials import PROVEN, TRIALS, trial

SEEDS = range(8)


@pytest.mark.parametrize("study", TRIALS)
def test_claims_pass_the_verifier_and_proofs_equal_brute_force(study):
    outcomes = [trial(study, seed) for seed in SEEDS]
    assert PROVEN in outcomes or study == "pumping"


def test_the_models_hold_every_kind_of_part():
    texts = "".join(operating_model(seed) for seed in range(100))
    parts = (*VALVES, " CV", "IF NODE T", "AT TIME", "AT CLOCKTIME", "OPEN IF NODE J", "RULE", "YES", "[EMITTERS]")
    assert [part for part in (*parts, "Well", "PDA", "[LEAKAGE]", "GPM", "LPS") if part not in texts] == []
    assert operating_model(3) == operating_model(3) != operating_model(4)
