"""Every speed ratio in one table: `python -m benchmarks [BOOK]`.

We and each peer take turns, and the best time of each counts. Kernels are already compiled. The
book, by default the example, gives the swaptions and the whole runs.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import esg
from benchmarks import calibration, commands, lmm
from benchmarks.lmm import quantlib_lmm
from benchmarks.timing import interleaved


def rows(book: Path, scratch: Path) -> Iterator[tuple[str, float, float, str]]:
    yield from lmm.comparisons()
    yield from calibration.comparisons(str(book))
    whole = interleaved(lambda: commands.run(book, scratch / "run"), quantlib_lmm, repeats=2)
    yield "esg run, the whole process", *whole, "Against QuantLib's lmm cube"
    yield "esg pack, 20 sets", *commands.pack_and_separate_runs(book, scratch), "Against 20 runs"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        book = Path(sys.argv[1]) if sys.argv[1:] else esg.init(scratch / "example")
        print("| Work | Ours (s) | Peer (s) | Ratio | Note |")
        for work, ours, peer, note in rows(book, scratch):
            print(f"| {work} | {ours:.3f} | {peer:.3f} | {peer / ours:.1f} | {note} |", flush=True)
        print(f"Compiling on the first run: {commands.compile_time(book, scratch):.1f} s")
