"""Commands that have next to nothing to work out, from process start: `python -m benchmarks.small_commands`."""

from benchmarks.measure import command

REPEATS = 3
COMMANDS = ("network Net1", "sensors Net1", "emergency Net1 boosters=1", "pumping rising-main")


def main() -> None:
    for line in COMMANDS:
        print(f"{line}: {min(command(*line.split()).seconds for _ in range(REPEATS)):.1f} s", flush=True)


if __name__ == "__main__":
    main()
