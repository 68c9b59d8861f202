"""`python -m testbed`, and the entry point of the `testbed` command."""

import atexit
import gc
import os
import sys

from testbed.host.names import own_packages


def main() -> None:
    """Run the command line."""
    # Idle BLAS threads spin, which would disturb the timing loops, and our matrices are small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # Python would search the whole heap for garbage as it exits.
    with own_packages():
        from testbed.cli import app

        sys.exit(app.main())


if __name__ == "__main__":
    main()
