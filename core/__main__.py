"""The entry point of `standpipe` and of `python -m core`."""

import sys
from pathlib import Path


def main() -> int:
    """Installed, this file is standpipe.core.__main__. The engine must still load as `core`, and only as that."""
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    from core import cli

    return cli.main(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
