"""Puts every study to hundreds of generated operating models: python -m benchmarks.operating_models [COUNT].

It prints each fault with its seed, and then how the trials ended. The exit status is 1 if there was any fault.
"""

import argparse
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.generated.trials import TRIALS, trial

FAULT = "FAULT"


def outcome(study: str, seed: int) -> str:
    try:
        return str(trial(study, seed))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        print(f"{study}, seed {seed}: {type(error).__name__} in {place.name}: {str(error)[:600]}", flush=True)
        return FAULT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--studies", nargs="+", choices=list(TRIALS), default=list(TRIALS))
    given = parser.parse_args()
    seeds, faults = range(given.first_seed, given.first_seed + given.count), 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for study in given.studies:
            ended = Counter(pool.map(outcome, [study] * len(seeds), seeds))
            print(f"{study}: " + "; ".join(f"{count} {how}" for how, count in ended.most_common()), flush=True)
            faults += ended[FAULT]
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
