import tomllib

import pytest
import typer

import esg
from esg.errors import suggestion
from esg.workflow.cli import app
from tests.helpers import ROOT, run_esg


def test_the_version_is_the_projects(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    done = run_esg(tmp_path, "--version")
    assert (done.returncode, done.stdout) == (0, f"solvency-esg {project['version']}\n")


def test_no_flag_is_shown_with_a_value(command):
    for name in ([], *([name] for name in typer.main.get_command(app).commands)):
        status, printed = command(*name, "--help")
        assert (status, "--help" in printed, "bool" in printed.lower()) == (0, True, False)


def test_an_unknown_setting_says_where_the_settings_are_listed(tmp_path):
    done = run_esg(tmp_path, "run", wibble=3)
    assert done.returncode == 2 and "`esg init`" in done.stderr and len(done.stderr) < 160


def test_a_setting_without_its_prefix_is_given_in_full():
    with pytest.raises(esg.InputError, match=r"feed\.excel\.digits$"):
        esg.run(None, settings={"digits": 8})


def test_a_long_list_of_choices_is_cut_short():
    assert suggestion("x", map(str, range(100))) == "choose from 0, 1, 2, 3, 4, 5, 6, 7 and 92 more"
