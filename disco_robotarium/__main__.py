"""`python -m disco_robotarium` is the `disco` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
