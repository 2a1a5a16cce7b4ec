"""How opening a model grows with its size: `python -m benchmarks.opening`."""

import math
import tempfile
from pathlib import Path

from benchmarks.measure import command, shared

NET6_NODES = 3_356


def grid(nodes: int) -> str:
    """A synthetic comb of streets with about as many links to a node as Net6."""
    side = math.isqrt(nodes)
    cells = [(x, y) for x in range(side) for y in range(side)]
    lines = ["[JUNCTIONS]", *(f"n{x}_{y} 0 0.005" for x, y in cells), "[RESERVOIRS]", "R 60", "[PIPES]"]
    lines += ["feed R n0_0 100 900 120"]
    lines += [f"h{x}_{y} n{x - 1}_{y} n{x}_{y} 80 200 120" for x, y in cells if x]
    lines += [f"v{x}_{y} n{x}_{y - 1} n{x}_{y} 80 500 120" for x, y in cells if y and x % 6 == 0]
    lines += ["[OPTIONS]", "Units LPS", "[COORDINATES]", "R -1 0", *(f"n{x}_{y} {x} {y}" for x, y in cells)]
    return "\n".join([*lines, "[END]"])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        models: dict[str, str | Path | None] = {"Net1": "Net1", "Net6": "Net6"}
        for nodes in (NET6_NODES, 10 * NET6_NODES, 101_000):
            models[f"A grid of {nodes:,} nodes"] = path = Path(folder) / f"{nodes}.inp"
            path.write_text(grid(nodes))
        models["BWSN 2"] = shared("networks/published/BWSN_Network_2.inp")
        for name, model in models.items():
            if model:
                run = command("network", model, "duration_h=0")
                print(f"{name}: {run.seconds:.1f} s in {run.peak_gb:.2f} GB")


if __name__ == "__main__":
    main()
