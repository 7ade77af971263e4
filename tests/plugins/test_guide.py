"""The plug-in of docs/plugins.md, as its reader would build it."""

import os
import re
import subprocess
import sys

import pytest

import esg
from tests.helpers import ROOT


def blocks(language):
    guide = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", guide, re.S | re.M)


@pytest.mark.slow
def test_it_installs_as_a_separate_package_runs_by_name_and_keeps_the_contract(tmp_path):
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    model, contract = blocks("python")
    (package / "parallel.py").write_text(model, encoding="utf-8")
    (package / "pyproject.toml").write_text(blocks("toml")[0], encoding="utf-8")
    (tmp_path / "test_parallel.py").write_text(contract, encoding="utf-8")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), str(ROOT)])}
        command = [sys.executable, "-m", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    run = ("esg", "run", "--set", "model=parallel", "--set", "feeds=none", "--set", "horizon=20")
    assert 'there is no model "parallel"' in python(*run).stderr
    for step in [
        ("pip", "install", "-q", "--no-deps", "--target", site, package),
        run,
        ("pytest",),
    ]:
        done = python(*step)
        assert done.returncode == 0, done.stdout + done.stderr
    made, ho_lee = esg.load(tmp_path / "esg-output"), {"model": "ho-lee", "assets": "none"}
    built_in = esg.calibrate(None, tmp_path / "ho-lee", ho_lee)
    assert made.parameters == pytest.approx(built_in.parameters)
