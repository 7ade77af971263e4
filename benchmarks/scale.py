"""Time and peak memory of large runs, on Linux: `python -m benchmarks.scale BOOK [NAME=VALUE...]`.

Each run is of 100 years and 40 terms, validated. The largest needs 4.4 GB of disk for rates alone.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import commands

CASES = (
    ("scenarios=100000",),
    ("scenarios=100000", "model=sv-lmm"),
    ("scenarios=10000", "steps_per_year=12"),
)


def measured(book: Path, *settings: str, command: str = "run") -> tuple[float, float]:
    """Seconds, and gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        return commands.measured(
            commands.command_line(command, book, out, "horizon=100", *settings)
        )


if __name__ == "__main__":
    print("| Settings | Seconds | Peak memory (GB) |")
    for case in CASES:
        took, memory = measured(Path(sys.argv[1]), *case, *sys.argv[2:])
        print(f"| {' '.join(case)} | {took:.0f} | {memory:.2f} |", flush=True)
