"""Whole commands against the first release, on Linux: `python -m benchmarks.released [ROUNDS]`.

Each side runs its own example, with its own defaults, in this environment. It needs git's history.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.commands import ESG, measured
from benchmarks.timing import interleaved

ROOT, RELEASED = Path(__file__).resolve().parents[1], "fdd4f27"
RUN = ("run", "--overwrite", "--out")
EXPORT = ("export", "--feed=prophet", "--overwrite", "--out")
SOBOL, MONTHLY = "--set=sampling=sobol", "--set=steps_per_year=12"
CASES = {  # in this order, as the feed is of the last run
    "Annual, tuned": lambda out: (*RUN, out),
    "Annual, Sobol": lambda out: (*RUN, out, SOBOL),
    "Monthly, Sobol": lambda out: (*RUN, out, SOBOL, MONTHLY),
    "Its Prophet-style feed": lambda out: (*EXPORT, f"{out}-feed", out),
}


def unpacked(folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def compared(title: str, trees: tuple[Path, Path], scratch: Path, rounds: int) -> str:
    peaks: dict[Path, float] = {}

    def run(tree: Path, out: str) -> None:
        peaks[tree] = measured([*ESG, *CASES[title](str(scratch / out))], cwd=tree)[1]

    ours, theirs = map(partial(partial, run), trees, ("ours", "theirs"))
    theirs()  # so that it has compiled too
    now, then = interleaved(ours, theirs, rounds)
    cells = now, then, then / now, *map(peaks.get, trees)
    return f"| {title} | " + " | ".join(f"{cell:.2f}" for cell in cells) + " |"


if __name__ == "__main__":
    print("| Work | Now (s) | Released (s) | Times faster | Now (GB) | Released (GB) |")
    with tempfile.TemporaryDirectory() as name:
        scratch, rounds = Path(name), int(sys.argv[1]) if sys.argv[1:] else 3
        trees = ROOT, unpacked(scratch / "released")
        for title in CASES:
            print(compared(title, trees, scratch, rounds * (1 + ("Annual" in title))), flush=True)
        for side in ("ours", "theirs"):
            cube = (scratch / side / "scenarios.parquet").stat().st_size
            feed = sum(one.stat().st_size for one in (scratch / f"{side}-feed").iterdir())
            print(f"The monthly cube, {side}: {cube / 1e9:.2f} GB. The feed: {feed / 1e9:.2f} GB")
