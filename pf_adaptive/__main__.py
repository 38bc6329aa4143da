"""``python -m pf_adaptive`` is ``pf-adaptive``."""

import sys

from pf_adaptive.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
