"""The sizing records, over several seeds: `python -m benchmarks.sizing [SECONDS]`."""

import json
import sys

from benchmarks.measure import command, shared

SEEDS = range(3)
# Limits, and the cheapest designs known with whole sizes and with split pipes.
RECORDS = {
    "two-loop": ((), 419_000, 403_548),
    "hanoi": (("min_pressure_m=30",), 6_081_128, 6_055_241),
    "modena": (("min_pressure_m=20", "max_velocity_m_s=2"), 2_539_438, None),
    "balerma": (("min_pressure_m=20",), 1_923_426, None),
}


def main() -> None:
    limit = [f"time_limit_s={seconds}" for seconds in sys.argv[1:]]
    command("sizing", "two-loop")
    print(f"camp, first design: {command('sizing', 'camp', 'time_limit_s=0.5').seconds:.1f} s")
    for name, (limits, *records) in RECORDS.items():
        model = shared(f"reference/sizing/{name}.inp") if limits else None
        if limits and not model:
            continue
        given = [str(model), f"catalogue={model.with_name(f'{name}_catalogue.csv')}", *limits] if model else [name]
        for split, record in zip(("false", "true"), records, strict=True):
            if record:
                runs = [command("sizing", *given, f"split={split}", f"seed={seed}", *limit, "--json") for seed in SEEDS]
                costs = [json.loads(run.output)["summary"]["cost"] for run in runs]
                found = ", ".join(f"{cost:,.0f} ({cost / record - 1:+.2%})" for cost in costs)
                print(
                    f"{name}, split={split}: {found}, in at most {max(run.seconds for run in runs):.1f} s", flush=True
                )


if __name__ == "__main__":
    main()
