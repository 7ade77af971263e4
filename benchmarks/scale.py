"""Time and peak memory of large runs, on Linux: `python -m benchmarks.scale BOOK [NAME=VALUE...]`.

Each run is of 100 years and 40 terms, validated. The largest needs 44 GB of disk for rates alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.commands import command_line

CASES = (
    ("scenarios=10000",),
    ("scenarios=100000",),
    ("scenarios=10000", "model=sv-lmm"),
    ("scenarios=100000", "model=sv-lmm"),
    ("scenarios=10000", "steps_per_year=12"),
    ("scenarios=100000", "steps_per_year=12"),
)


def measured(book: Path, *settings: str, command: str = "run") -> tuple[float, float]:
    """Seconds, and gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        line = command_line(command, book, Path(folder, "run"), "horizon=100", *settings)
        start = time.perf_counter()
        process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), line)
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


if __name__ == "__main__":
    print("| Settings | Seconds | Peak memory (GB) |")
    for case in CASES:
        took, memory = measured(Path(sys.argv[1]), *case, *sys.argv[2:])
        print(f"| {' '.join(case)} | {took:.0f} | {memory:.2f} |", flush=True)
