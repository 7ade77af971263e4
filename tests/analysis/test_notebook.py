import re

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import esg
from tests.analysis.books import SMALL
from tests.helpers import ROOT, rates_only


@pytest.mark.parametrize(
    "name",
    [
        *("deflator", "zc_10", "spot_10", "spot_18m", "swap_10", "equity_total_return"),
        *("equity_income_yield", "real_spot_10", "BBB_spot_30m"),
    ],
)
def test_a_set_and_a_batch_answer_to_the_same_names(first, name):
    (batch,) = first.scenarios.batches()
    np.testing.assert_array_equal(batch[name], first.scenarios[name])
    assert batch.to_frame([name]).equals(first.scenarios.to_frame([name]))
    assert batch[name].shape == (128, 13)


def test_rates_today_are_the_curves(first):
    cube, curve = first.scenarios, first.curve
    assert cube["swap_10"][0, 0] == pytest.approx(0.02927 - 0.001, abs=1e-9)  # the book's, less CRA
    flat_forward = np.sqrt(curve.discount(7) * curve.discount(8)) ** (-1 / 7.5) - 1
    assert cube.spot_rate(7.5)[0, 0] == pytest.approx(flat_forward) == cube["spot_90m"][0, 0]
    assert (cube["BBB_spot_5"] - cube["spot_5"])[0, 0] == pytest.approx(0.0118, abs=1e-6)
    assert cube["equity_income_yield"][0, 1] == pytest.approx(np.expm1(0.028))
    np.testing.assert_array_equal(cube.bonds[:, :, 9], cube.bond(10))
    for name in ("spot_21", "spot_6m", "swap_25", "AAA_spot_5", "equity_return"):
        with pytest.raises(esg.InputError, match=r"no .*(add it|did you mean|choose from)"):
            cube[name]


def test_results_show_as_short_tables_and_draw(first, last, explained, tmp_path):
    pack = esg.pack(rates_only(), tmp_path / "pack", SMALL | {"model": "hull-white"}, workers=1)
    finding, compared = first.findings["deflator"], esg.compare(first, last)
    for one in (first, first.findings, finding, pack, compared, explained):
        assert 2 < len(repr(one).splitlines()) < 20 and "<table>" in one._repr_html_()
        assert one.plot().data
    assert first.plot().data[-1].y == pytest.approx(100 * np.median(first.scenarios["spot_10"], 0))
    moves = pack.to_frame()["Change from base"]
    assert pack.plot().data[0].x[1:] == pytest.approx(moves[1:].tolist())
    marked = esg.Finding("t", "<b>", "s", "pass", "<script>")
    assert "<script>" not in marked._repr_html_() and "<script>" in repr(marked)


def test_an_error_names_arguments_in_python_and_flags_in_a_command(first, command):
    with pytest.raises(esg.InputError, match=r"pass overwrite=True, or choose another out=$"):
        esg.run(None, first.folder)
    with pytest.raises(esg.InputError, match=r'^settings: there is no setting "sed"'):
        esg.run(None, "out", {"sed": 1})
    assert "add --overwrite, or choose another --out" in command("run", "--out", first.folder)[1]
    assert str(esg.InputError("a--out/--set: x")) == "a--out/--set: x"


def test_every_flag_in_a_message_has_its_argument():

    for path in [p for name in ("esg", "inputs", "reports") for p in (ROOT / name).rglob("*.py")]:
        if path.parent.name != "cli" and path.name not in ("liquid_instruments.py", "errors.py"):
            for flag in re.findall(r'[" ](--[a-z-]+)', path.read_text(encoding="utf-8")):
                assert "--" not in str(esg.InputError(flag)), path


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [one for cell in notebook.cells for one in cell.get("outputs", ())]
    kinds = [kind for one in outputs for kind in one.get("data", ())]
    assert kinds.count("application/vnd.plotly.v1+json") == 5 and kinds.count("text/html") >= 5
