"""Whether whole commands keep to `time_limit_s`: `python -m benchmarks.time_limits [LIMIT] [STUDY:MODEL ...]`."""

import sys

from benchmarks.measure import command, shared

LIMIT_S, SHORTEST_S, ALLOWANCE = 20.0, 1.0, 1.2
SAMPLES, PUBLISHED = ("ky4", "Net6"), ("d-town", "L-TOWN", "Richmond_standard", "ky11")
# What each is asked beyond its defaults: a question that could use all of the time.
ASKED = {
    "sensors": ("objective=volume", "budget=10"),
    "chlorination": ("settle=true",),
    "emergency": (),
    "sizing": ("mode=new",),
    "pumping": ("scenario=worst", "protect=true"),
}


def measure(study: str, name: str, limit_s: float) -> None:
    """A study that runs over is timed again with next to no search, which shows how soon it can have any answer."""
    model = name if name in SAMPLES else shared(f"networks/published/{name}.inp")
    if model is None:
        return

    def taken_s(limit_s: float) -> float:
        return command(study, model, *ASKED[study], f"time_limit_s={limit_s:g}", may_refuse=True).seconds

    said = f"{study} on {name}: {(whole_s := taken_s(limit_s)):.1f} s"
    if whole_s > ALLOWANCE * limit_s:
        said += f" (over; any answer takes {taken_s(SHORTEST_S):.1f} s)"
    print(said, flush=True)


def main() -> None:
    cases = [each for each in sys.argv[1:] if ":" in each]
    limits = [each for each in sys.argv[1:] if ":" not in each]
    for case in cases or [f"{study}:{name}" for study in ASKED for name in (*SAMPLES, *PUBLISHED)]:
        study, name = case.split(":")
        measure(study, name, float(limits[0]) if limits else LIMIT_S)


if __name__ == "__main__":
    main()
