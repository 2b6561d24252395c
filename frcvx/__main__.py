"""`python -m frcvx` is the `frcvx` command."""

import sys

from frcvx.cli import main

if __name__ == "__main__":
    sys.exit(main())
