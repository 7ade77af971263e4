"""Each process stands for one use of the product, and an edit between two for an upgrade."""

import os
import subprocess
import sys

from tests.helpers import ROOT

HELPERS = """
import numpy as np
from esg.toolkit import kernel
from esg.numerics.compiled import inlined

SCALE, TABLE = 2.0, np.arange(5000.0)

@inlined
def deep(x): return x + 1

@inlined
def nested(x): return deep(x)

@kernel
def called(x): return x + 10

@inlined
def scaled(x): return x * SCALE
"""
KERNELS = """
import helpers
from esg.toolkit import exp, kernel
from helpers import TABLE, called, scaled

@kernel
def of_a_helpers_helper(x): return helpers.nested(x)

@kernel
def of_a_kernel(x): return called(x)

@kernel
def of_a_constant(x): return scaled(x)

@kernel
def of_a_table(x): return x * TABLE[2500]

@kernel
def untouched(x): return exp(x - 1)

every = of_a_helpers_helper, of_a_kernel, of_a_constant, of_a_table, untouched
print([(one(1.0), sum(one.stats.cache_hits.values())) for one in every])
"""


def test_a_change_to_the_arithmetic_of_lanes_changes_the_digest_of_their_users(tmp_path):
    source, digests = (ROOT / "esg/numerics/lanes.py").read_text(encoding="utf-8"), set()
    for text in (source, source.replace("builder.fadd", "builder.fsub")):
        (tmp_path / "own.py").write_text(text, encoding="utf-8")
        script = "import own; from esg.numerics.code_digest import code_digest as digest; "
        line = [sys.executable, "-B", "-c", f"{script}print(digest(own.lanes_of(8)))"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        digests.add(subprocess.check_output(line, cwd=tmp_path, env=environment))
    assert len(digests) == 2


def test_a_cached_kernel_is_used_until_anything_that_it_uses_changes(tmp_path):
    def values_and_cache_hits(helpers):
        (tmp_path / "helpers.py").write_text(helpers)
        command, environment = [sys.executable, "-B", "kernels.py"], {"PYTHONPATH": str(ROOT)}
        done = subprocess.check_output(command, cwd=tmp_path, env=os.environ | environment)
        return done.decode().strip()

    (tmp_path / "kernels.py").write_text(KERNELS)
    first = values_and_cache_hits(HELPERS)
    assert first == "[(2.0, 0), (11.0, 0), (2.0, 0), (2500.0, 0), (1.0, 0)]"
    assert values_and_cache_hits(HELPERS) == first.replace(" 0)", " 1)")
    fixed = HELPERS.replace("x + 1", "x + 3").replace("2.0,", "7.0,") + "TABLE[2500] = 9\n"
    assert values_and_cache_hits(fixed) == "[(4.0, 0), (31.0, 0), (7.0, 0), (9.0, 0), (1.0, 1)]"
