"""``python -m funestim``."""

import sys

from funestim.cli import main

if __name__ == "__main__":
    sys.exit(main())
