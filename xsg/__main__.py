"""`python -m xsg` is the command `xsg`."""

import sys

from xsg._cli import main

if __name__ == "__main__":
    sys.exit(main())
