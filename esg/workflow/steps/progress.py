"""Progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from esg.numerics.first_run import announced


@contextmanager
def step(title: str, total: int | None = None, *, shown: bool) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each unit of work. A log gets lines instead of a bar."""
    if not shown or total == 0:
        yield lambda: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with announced(), Progress(console=Console(stderr=True), transient=True) as bars:
            task = bars.add_task(title, total=total)
            yield lambda: bars.advance(task)
    else:
        print(title, file=sys.stderr, flush=True)
        done = 0

        def advance() -> None:
            nonlocal done
            done += 1
            if total and total > 16 and done * 10 // total > (done - 1) * 10 // total:
                print(f"{title}: {done} of {total}", file=sys.stderr, flush=True)

        with announced():
            yield advance


@contextmanager
def tally(title: str, total: int, done: int, *, shown: bool) -> Iterator[Callable[[str], None]]:
    """For long units of work, each of which gets a line of its own when it ends."""
    numbers = count(done + 1)
    with step(title, total - done, shown=shown and sys.stderr.isatty()) as advance:

        def finished(line: str) -> None:
            if shown:
                print(f"{title}: {next(numbers)} of {total}, {line}", file=sys.stderr, flush=True)
            advance()

        yield finished
