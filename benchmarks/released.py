"""Whole commands against the first release, on Linux: `python -m benchmarks.released [ROUNDS]`.

Each side runs its own example, with its own defaults, in this environment. It needs git's history.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import ESG, measured

ROOT, RELEASED = Path(__file__).resolve().parents[1], "fdd4f27"
RUN = ("run", "--out")
EXPORT = ("export", "--feed=prophet", "--out")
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


def compared(title: str, trees: dict[str, Path], scratch: Path, rounds: int) -> str:
    """The sides take turns, and the best time of each counts. The first round compiles."""
    found: dict[str, list[tuple[float, float]]] = {side: [] for side in trees}
    for side in [*trees] * (1 + rounds):
        arguments = CASES[title](str(scratch / side))
        shutil.rmtree(arguments[arguments.index("--out") + 1], ignore_errors=True)
        os.sync()  # so that neither waits for the other's files
        found[side].append(measured([*ESG, *arguments], cwd=trees[side]))
    now, then = (min(took for took, _ in own[1:]) for own in found.values())
    peaks = (max(peak for _, peak in own[1:]) for own in found.values())
    return f"| {title} | " + " | ".join(f"{x:.2f}" for x in (now, then, then / now, *peaks)) + " |"


if __name__ == "__main__":
    print("| Work | Now (s) | Released (s) | Times faster | Now (GB) | Released (GB) |")
    with tempfile.TemporaryDirectory() as name:
        scratch, rounds = Path(name), int(sys.argv[1]) if sys.argv[1:] else 3
        trees = {"ours": ROOT, "theirs": unpacked(scratch / "released")}
        for title in CASES:
            print(compared(title, trees, scratch, rounds * (1 + ("Annual" in title))), flush=True)
        for side in ("ours", "theirs"):
            cube = (scratch / side / "scenarios.parquet").stat().st_size
            feed = sum(one.stat().st_size for one in (scratch / f"{side}-feed").iterdir())
            print(f"The monthly cube, {side}: {cube / 1e9:.2f} GB. The feed: {feed / 1e9:.2f} GB")
