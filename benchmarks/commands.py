"""Whole commands, each in a process of its own, as a user runs them."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

ESG = [sys.executable, "-m", "esg"]
STRESSES = [f"stress.curve_bp={size}" for size in range(5, 90, 5)]


def command_line(name: str, book: Path, out: Path, *settings: str) -> list[str]:
    sets = [part for one in ("feeds=none", *settings) for part in ("--set", one)]
    return [*ESG, name, str(book), "--out", str(out), "--overwrite", *sets]


def _installed(environment: dict[str, str]) -> dict[str, str]:
    """With Python's bytecode cached, as it is in an installed package."""
    return os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}


def seconds(line: list[str], **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(line, check=True, capture_output=True, env=_installed(environment))
    return time.perf_counter() - start


def measured(line: list[str], cwd: Path | None = None) -> tuple[float, float]:
    """Seconds, and peak gigabytes. On Linux only."""
    quiet, start = subprocess.DEVNULL, time.perf_counter()
    process = subprocess.Popen(line, stdout=quiet, stderr=quiet, cwd=cwd, env=_installed({}))
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), line)
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def run(book: Path, out: Path, *settings: str) -> float:
    return seconds(command_line("run", book, out, *settings))


def pack_and_separate_runs(book: Path, scratch: Path) -> tuple[float, float]:
    """`book` is a folder. Half of the runs come before the pack, and half after."""
    copy = shutil.copytree(book, scratch / "with-sets", copy_function=shutil.copyfile)
    copy.chmod(0o755)
    rows = ["set,settings", *(f"set_{i},{one}" for i, one in enumerate(STRESSES))]
    (copy / "sets.csv").write_text("\n".join(rows), encoding="utf-8")
    sets = ["shock=none", "shock=up", "shock=down", *STRESSES]
    apart = sum(run(book, scratch / f"set_{i}", sets[i]) for i in range(10))
    together = seconds(command_line("pack", copy, scratch / "pack"))
    return together, apart + sum(run(book, scratch / f"set_{i}", sets[i]) for i in range(10, 20))


def compile_time(book: Path, scratch: Path) -> float:
    line, cache = command_line("run", book, scratch / "run"), str(scratch / "kernels")
    return seconds(line, NUMBA_CACHE_DIR=cache) - seconds(line, NUMBA_CACHE_DIR=cache)
