"""`python -m testbed`, and the entry point of the `testbed` command."""

import atexit
import gc
import sys

from testbed.host.blas import one_thread_from_the_start
from testbed.host.names import own_packages


def main() -> None:
    """Run the command line."""
    one_thread_from_the_start()
    atexit.register(gc.freeze)  # Python would search the whole heap for garbage as it exits.
    with own_packages():
        from testbed.cli import app

        sys.exit(app.main())


if __name__ == "__main__":
    main()
