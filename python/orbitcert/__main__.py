"""The `orbitcert` command."""

import signal
import sys

from ._loader import native
from .errors import Error


def main() -> int:
    # The command has its own answer to Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return int(native().main(sys.argv[1:]))
    except Error as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
