"""The wait for compiling, and the packed cube."""

import os
import subprocess
import sys

import pandas as pd
import pyarrow.parquet as pq

import esg
from tests.helpers import QUICK, ROOT, run_esg

SMALL = QUICK | {"model": "hull-white", "assets": "none", "sampling": "pseudo", "horizon": 2}
NO_CACHE = """
import numba.core.caching, sys
numba.core.caching.CacheImpl._locator_classes = []
from esg.__main__ import main
main()
"""


def test_only_the_first_run_says_that_it_is_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    first, second = (run_esg(tmp_path, "run", "--out", out, **SMALL) for out in "ab")
    assert first.stderr.count("Compiling, first run only\n") == 1 and "Compil" not in first.stdout
    assert second.stderr == first.stderr.replace("Compiling, first run only\n", "")


def test_with_nowhere_to_keep_kernels_it_says_so_and_names_the_cure(tmp_path):
    line = [sys.executable, "-c", NO_CACHE, "run", *(f"--set={n}={v}" for n, v in SMALL.items())]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stderr.count("Compiling, on every run") == 1 and "NUMBA_CACHE_DIR" in done.stderr
    assert (tmp_path / "esg-output" / "report.html").exists()


def test_a_packed_cube_is_smaller_and_has_the_same_columns_and_bits(tmp_path):
    settings = QUICK | {"scenarios": 500}
    packed = esg.run(None, tmp_path / "packed", settings).folder / "scenarios.parquet"
    plain = esg.run(None, tmp_path / "plain", settings | {"cube": "plain"}).folder / packed.name
    pd.testing.assert_frame_equal(pd.read_parquet(packed), pd.read_parquet(plain), check_exact=True)
    assert packed.stat().st_size < 0.9 * plain.stat().st_size
    assert pq.read_metadata(plain).row_group(0).column(2).compression == "UNCOMPRESSED"
