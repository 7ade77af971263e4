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
    from esg.workflow.store.disk import is_full

    try:
        try:
            cli.main()
        finally:
            sys.stdout.flush()
    except OSError as error:  # away from --out: standard output, or the cache of compiled code
        if not is_full(error):
            raise
        place = error.filename or "standard output, or a temporary file"
        print(
            f"Error: {place}: it cannot be written ({error.strerror}); free some disk space",
            file=sys.stderr,
        )
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit tries it again
        sys.exit(2)
    finally:
        gc.freeze()  # so that exit does not sweep them all


if __name__ == "__main__":
    main()
