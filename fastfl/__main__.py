"""`python -m fastfl`."""

import sys

from fastfl.cli import main

if __name__ == "__main__":
    sys.exit(main())
