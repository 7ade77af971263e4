"""Whole commands, each in a process of its own, as a user runs them."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

STRESSES = [f"stress.curve_bp={size}" for size in range(5, 90, 5)]


def command_line(name: str, book: Path, out: Path, *settings: str) -> list[str]:
    sets = [part for one in ("feeds=none", *settings) for part in ("--set", one)]
    return [sys.executable, "-m", "esg", name, str(book), "--out", str(out), "--overwrite", *sets]


def seconds(line: list[str], **environment: str) -> float:
    """With Python's bytecode cached, as it is in an installed package."""
    environment = os.environ | environment
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    start = time.perf_counter()
    subprocess.run(line, check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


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
