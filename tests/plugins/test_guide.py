"""The plug-in of docs/python.md, as its reader would build it."""

import os
import subprocess
import sys

import pytest

import esg
from tests.docs.manual import blocks, section
from tests.helpers import ROOT


@pytest.mark.slow
def test_it_installs_as_a_separate_package_runs_by_name_and_keeps_the_contract(tmp_path):
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    *files, commands = blocks(section("python.md", "A model of your own"))
    for file in files:
        file.save(tmp_path if file.file.startswith("test_") else package)
    install, run, contract = commands.commands
    assert install == ["python", "-m", "pip", "install", "."]

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), str(ROOT)])}
        command = [sys.executable, "-m", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert 'there is no model "parallel"' in python(*run).stderr
    for step in [
        ("pip", "install", "-q", "--no-deps", "--target", site, package),
        run,
        contract[2:],
    ]:
        done = python(*step)
        assert done.returncode == 0, done.stdout + done.stderr
    made, ho_lee = esg.load(tmp_path / "esg-output"), {"model": "ho-lee", "assets": "none"}
    built_in = esg.calibrate(None, tmp_path / "ho-lee", ho_lee)
    assert made.parameters == pytest.approx(built_in.parameters)
