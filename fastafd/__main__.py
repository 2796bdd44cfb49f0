"""`python -m fastafd` is the `fastafd` command."""

import sys

from fastafd.cli import main

if __name__ == "__main__":
    sys.exit(main())
