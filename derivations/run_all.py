"""Runs every derivation, as `vesort-exact derive` does, and exits with status 1 if any fails."""

import sys

from vesort_exact.cli import main

if __name__ == "__main__":
    sys.exit(bool(main(["derive"])))
