"""Writing feeds, against pandas. Run `python -m benchmarks.feeds`; add `memory` for peak memory."""

import cProfile
import pstats
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import esg
from benchmarks.timing import interleaved

RATES_ONLY = {"assets": "none", "feeds": "none", "horizon": 50}
# Linux only. A child's ru_maxrss would start from its parent's, and VmHWM does not.
_PEAK = (
    "import re, sys, esg\n"
    "if sys.argv[1] == 'write': esg.export(*sys.argv[2:])\n"
    "else: esg.validate(sys.argv[2], out=sys.argv[3])\n"
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
)


def _writer(run: esg.Run, name: str, folder: Path):
    """Writes the feed from the cube on disk, as a run does. The peer starts from memory."""
    feed, cube, manifest = esg.FEEDS.get(name), run.scenarios, run.manifest
    context = esg.FeedContext(manifest.valuation_date, "EUR", run.curve, cube.grid, len(cube))
    return lambda: feed.write(cube, context, feed.options(), folder)


def csv(folder: Path) -> tuple[float, float]:
    run = esg.run(None, folder / "csv", RATES_ONLY | {"scenarios": 5000})
    frame = run.scenarios.to_frame()
    return interleaved(
        _writer(run, "csv", folder), lambda: frame.to_csv(folder / "peer.csv", index=False), 2
    )


def excel(folder: Path) -> tuple[float, float]:
    run = esg.run(None, folder / "excel", RATES_ONLY | {"scenarios": 1000})
    names = ["deflator", "cash_index", *(f"zc_{n}" for n in (1, 2, 3, 5, 10, 20, 30))]
    frames = {name: pd.DataFrame(run.scenarios[name]) for name in names}

    def peer() -> None:
        with pd.ExcelWriter(folder / "peer.xlsx", engine="xlsxwriter") as book:
            for name, frame in frames.items():
                frame.to_excel(book, sheet_name=name)

    return interleaved(_writer(run, "excel", folder), peer, 2)


def read_back(folder: Path) -> float:
    """The share of a warm default run that goes on reading its feed back."""
    esg.run(None, folder / "warm")
    with cProfile.Profile(time.process_time, builtins=False) as profile:
        esg.run(None, folder / "default")
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    return functions["read_back"].cumtime / max(one.cumtime for one in functions.values())


def speed(folder: Path) -> None:
    print(f"Reading the feed back: {read_back(folder):.0%} of a default run")
    for title, case, peer in (
        ("csv, 5,000 scenarios by 50 years", csv, "DataFrame.to_csv"),
        ("excel, 1,000 scenarios by 50 years", excel, "DataFrame.to_excel"),
    ):
        ours, theirs = case(folder)
        print(f"{title}: {ours:.2f} s, {theirs / ours:.1f} times as fast as {peer}")


def _peak_mb(*arguments: object) -> float:
    command = [sys.executable, "-c", _PEAK, *map(str, arguments)]
    return int(subprocess.run(command, check=True, capture_output=True).stdout) / 1024


def memory(folder: Path) -> None:
    for count in (20_000, 100_000):
        settings = RATES_ONLY | {"scenarios": count, "model": "hull-white", "zc_terms": "1,10"}
        run = esg.run(None, folder / f"run{count}", settings)
        for feed in ("excel", "csv", "prophet", "moodys"):
            out = folder / f"{feed}{count}"
            writing = _peak_mb("write", run.folder, feed, out)
            reading = _peak_mb("validate", out, f"{out}-validation")
            print(f"{feed}, {count:,}: {writing:.0f} MB to write, {reading:.0f} MB to validate")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (memory if "memory" in sys.argv else speed)(Path(scratch))
