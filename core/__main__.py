"""The entry point of `standpipe` and of `python -m core`."""

import signal
import sys
from pathlib import Path


def main() -> int:
    """Installed, this file is standpipe.core.__main__. The engine must still load as `core`, and only as that."""
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that EPANET and CBC are stopped too
    from core import cli

    return cli.main(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
