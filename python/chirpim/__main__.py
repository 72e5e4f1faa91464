"""`python -m chirpim` is the `chirpim` command."""

import sys

from chirpim.cli import main

if __name__ == "__main__":
    sys.exit(main())
