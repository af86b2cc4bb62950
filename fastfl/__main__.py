"""`python -m fastfl`."""

import sys

from fastfl.cli import run

if __name__ == "__main__":
    sys.exit(run())
