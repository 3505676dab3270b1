"""``python -m pbcbf_fast`` is the ``pbcbf`` command."""

import sys

from pbcbf_fast.cli import main

if __name__ == "__main__":
    sys.exit(main())
