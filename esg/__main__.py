"""The `esg` command."""

import ctypes
import errno
import gc
import os
import stat
import sys

from esg._shadows import check_not_shadowed


def _is_closed_pipe(error: OSError) -> bool:
    """As after `esg curve | more`. Windows calls it an invalid argument."""
    closed = error.errno in (errno.EPIPE, errno.EINVAL) and error.filename is None
    return closed and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)


def _keep_freed_memory() -> None:
    """glibc hands the arrays of each piece back to the system, which is then slow to map them."""
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for number, megabytes in ((-1, 128), (-2, 64), (-3, 32)):  # trim, top pad, mmap threshold
            option(number, megabytes << 20)


def main() -> None:
    try:
        check_not_shadowed()
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    gc.set_threshold(2_000_000)  # loading libraries makes many objects, and little garbage
    gc.callbacks.append(lambda *_: gc.set_threshold(200_000))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # BLAS runs serially; idle threads spin
    _keep_freed_memory()
    from esg.numerics.first_run import announced
    from esg.workflow import cli
    from esg.workflow.store.disk import is_full

    try:
        try:
            with announced():
                cli.main()
        finally:
            sys.stdout.flush()
    except OSError as error:  # away from --out: standard output, or the cache of compiled code
        if is_full(error):
            cure = "free some disk space"
        elif _is_closed_pipe(error):
            cure = "let the program that reads it finish, or send it to a file"
        else:
            raise
        place = error.filename or "standard output, or a temporary file"
        print(f"Error: {place}: it cannot be written ({error.strerror}); {cure}", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit tries it again
        sys.exit(2)
    finally:
        gc.freeze()  # so that exit does not sweep them all


if __name__ == "__main__":
    main()
