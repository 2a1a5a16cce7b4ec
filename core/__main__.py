"""The entry point of `standpipe` and of `python -m core`."""

import gc
import importlib
import signal
import sys
from pathlib import Path

COLLECT_EVERY = 100_000  # new objects. At Python's usual 700, looking for garbage takes a sixth of a small command


def main() -> int:
    """Installed, this file is standpipe.core.__main__. The dashboard's pages know the engine as `core`."""
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that EPANET and CBC are stopped too
    gc.set_threshold(COLLECT_EVERY)
    status: int = importlib.import_module("core.cli").main(sys.argv[1:])
    gc.freeze()  # or Python would spend a tenth of a small command on looking for garbage as it exits
    return status


if __name__ == "__main__":
    sys.exit(main())
