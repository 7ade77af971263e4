"""The `esg` command."""

import gc
import os
import sys

from esg._shadows import check_not_shadowed


def main() -> None:
    try:
        check_not_shadowed()
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    gc.set_threshold(200_000)  # loading libraries makes many objects, and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # BLAS runs serially; idle threads spin
    from esg.workflow import cli

    try:
        cli.main()
    finally:
        gc.freeze()  # so that exit does not sweep them all


if __name__ == "__main__":
    main()
