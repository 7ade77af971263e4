import re
import subprocess
import sys
from importlib.metadata import EntryPoint

import grimp
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import esg
from tests.helpers import QUICK, ROOT


def python(*arguments, cwd=ROOT):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize(
    "module", ["inputs.market", "calibration.fit", "validation.validator", "reports.report"]
)
def test_each_package_imports_first_in_a_fresh_interpreter(module):
    assert python("-c", f"import {module}").returncode == 0


def test_every_public_name_loads():
    assert all(getattr(esg, name) is not None for name in esg.__all__)
    assert all(getattr(esg.toolkit, name) is not None for name in esg.toolkit.__all__)


@pytest.mark.parametrize(
    "arguments", ["['--help']", "['run', '--set', 'scenarios=x']", "['models']"]
)
def test_help_and_bad_input_do_not_wait_for_scipy_or_numba(arguments):
    code = (
        f"import sys\nfrom esg.workflow.cli import main\ntry: main({arguments})\n"
        "finally: print(sorted({'scipy', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert python("-c", code).stdout.endswith("[]\n")


def test_a_users_module_that_hides_ours_is_named(tmp_path):
    (tmp_path / "calibration.py").write_text("")
    done = python("-m", "esg", "models", cwd=tmp_path)
    assert done.returncode == 2
    assert 'calibration.py hides the package "calibration"' in done.stderr


def test_a_broken_plugin_stops_nothing_else(command, monkeypatch):
    broken = EntryPoint("broken", "no_such_module:ENTRY", "esg.models")
    monkeypatch.setitem(vars(esg.MODELS), "_installed", (*esg.MODELS._installed, broken))
    status, printed = command("models")
    assert (status, "does not load" in printed, "hull-white" in printed) == (0, True, True)
    assert command("run", model="broken")[0] == 2
    assert command("run", **QUICK)[0] == 0


@pytest.mark.slow
def test_a_wheel_runs_the_example_from_another_folder(tmp_path):
    site = tmp_path / "site"
    assert python("-m", "pip", "install", "-q", "--no-deps", "--target", site, ROOT).returncode == 0
    code = "import esg; assert 'site' in esg.__file__; print(esg.run(None, '../run').verdict)"
    assert python("-c", code, cwd=site).stdout == "pass\n"


def cycles(edges):
    nodes = sorted({node for edge in edges for node in edge})
    links = np.zeros((len(nodes), len(nodes)), dtype=bool)
    for importer, imported in edges:
        links[nodes.index(importer), nodes.index(imported)] = True
    _, labels = connected_components(links, connection="strong")
    groups = [
        [n for n, own in zip(nodes, labels, strict=True) if own == one] for one in set(labels)
    ]
    return [group for group in groups if len(group) > 1]


def test_no_modules_import_each_other_even_for_typing_or_through_a_lazy_name():
    packages = ("esg", "inputs", "calibration", "validation", "reports")
    graph = grimp.build_graph(*packages, cache_dir=None)
    edges = {(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)}
    for stub in (ROOT / "esg").rglob("*.pyi"):
        package = ".".join(stub.parent.relative_to(ROOT).parts)
        module = package if stub.stem == "__init__" else f"{package}.{stub.stem}"
        homes = re.findall(r"^from (\.\w\S*) import", stub.read_text(encoding="utf-8"), re.M)
        edges |= {(module, package + home) for home in homes}
    assert ("esg.toolkit", "esg.tables") in edges and cycles(edges) == []
    assert cycles(edges | {("esg.tables", "esg")})
