import json
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from openpyxl import load_workbook

import esg
from esg.workflow.store.hashes import file_hashes
from tests.analysis.books import SMALL, floor
from tests.helpers import ROOT, rates_only, run_esg
from tests.reports.pages import UNDRAWN, Parsed, browser, opened
from tests.reports.workbooks import converted, faults

NAMES = ["</script><script>alert(1)</script>", "=1+1", '<a href="x">{{ 7 * 7 }}</a> & Müller']


@pytest.fixture(scope="module")
def pages(tmp_path_factory, plain_run):
    """Of a run, a pack, a failed validation and an analysis."""
    folder, own = tmp_path_factory.mktemp("pages"), dict.fromkeys(NAMES, floor)
    pack = esg.pack(rates_only(), folder / "pack", SMALL, liabilities=own, workers=1)
    cube = pack["base"].scenarios.to_frame()
    cube.assign(deflator=cube.deflator * 0.99**cube.time).to_parquet(folder / "leaky.parquet")
    failed = esg.validate(folder / "leaky.parquet", rates_only(), folder / "bad", liabilities=own)
    assert failed.verdict == "fail"
    why = esg.explain(pack["base"], pack["rates_up"], folder / "why", liabilities=own)
    found = {"run": plain_run.folder, "validation": failed.folder, "analysis": why.folder}
    return {n: one / "report.html" for n, one in found.items()} | {
        "pack": pack.folder / "pack.html"
    }


def tables_in(book):
    """For each title, the cells from there down and to the right."""
    found = {}
    for sheet in book:
        rows = [list(row) for row in sheet.iter_rows(values_only=True)]
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if isinstance(cell, str):
                    found.setdefault(cell, []).append((rows, i + 1, j))
    return found


def agrees(text, value):
    """To the last digit that the page shows."""
    if not isinstance(value, int | float):
        return text == (value or "")
    digits = re.fullmatch(r"-?[\d,]+(?:\.(\d+))?(?:E([-+]\d+))?", text)
    place = digits and 10.0 ** (int(digits[2] or 0) - len(digits[1] or ""))
    return bool(digits) and abs(float(text.replace(",", "")) - value) <= place * 0.5001


def in_the_workbook(table, places):
    (title,), heads, *body = table
    for rows, top, left in places.get(title, ()):
        own = [row[left : left + len(heads)] for row in rows[top : top + len(body) + 2]]
        if heads in own[:2]:
            own = own[own.index(heads) + 1 :][: len(body)]
            pairs = zip(sum(body, []), sum(own, []), strict=False)  # noqa: RUF017
            if len(own) == len(body) and all(agrees(*pair) for pair in pairs):
                return own
    return None


@pytest.mark.parametrize("kind", ["run", "pack", "validation", "analysis"])
def test_every_figure_on_the_page_is_the_workbooks(pages, kind):
    page, book = Parsed(pages[kind]), load_workbook(pages[kind].with_suffix(".xlsx"))
    places = tables_in(book)
    cells = {name: in_the_workbook(table, places) for name, table in page.tables.items()}
    assert [page.tables[name][0] for name, own in cells.items() if own is None] == []
    assert len(cells) > 5 and faults(book) == []
    for number, chart in json.loads(page.scripts[0]).items():
        columns = [
            [x if isinstance(x, int | float) else np.nan for x in column]
            for column in zip(*cells[f"table-{number}"], strict=True)
        ]
        for trace in chart["data"]:
            keys = {"scatter": ("x", "y"), "bar": ("x", "base")}.get(trace["type"], ())
            for drawn in [*trace.get("z", ()), *(trace[key] for key in keys if key in trace)]:
                values = np.array(drawn, dtype=float)
                assert drawn == [None] or any(
                    np.allclose(values, one, 1e-9, 0, equal_nan=True) for one in columns
                )
    sentences = [text for text in places if len(text) > 60 and re.search(r"\d\.\d", text)]
    words = re.sub(r"\s+", " ", "".join(page.words))
    assert [text for text in sentences if text not in words] == []
    assert pages[kind].stat().st_size < 8e6


def test_a_changed_figure_would_be_found(pages):
    places = tables_in(load_workbook(pages["analysis"].with_suffix(".xlsx")))
    table = next(iter(Parsed(pages["analysis"]).tables.values()))
    table[2][1] = f"{float(table[2][1]) + 2e-6:.6f}"
    assert in_the_workbook(table, places) is None


@pytest.mark.parametrize("kind", ["pack", "validation", "analysis"])
def test_a_users_names_stay_text(pages, kind):
    page, book = Parsed(pages[kind]), load_workbook(pages[kind].with_suffix(".xlsx"))
    assert len(page.scripts) == 3 and all(name in "".join(page.words) for name in NAMES)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert all(any(name in str(cell.value) for cell in cells) for name in NAMES)
    if kind == "analysis":
        assert "\n'=1+1,A," in pages[kind].with_name("steps.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_in_a_browser_with_no_network_every_chart_draws_and_the_paper_is_short(pages, tmp_path):
    with browser() as chromium:
        for kind, path in pages.items():
            page, found = opened(chromium, path)
            page.pdf(path=tmp_path / "paper.pdf", prefer_css_page_size=True)
            printed = subprocess.check_output(["pdftotext", tmp_path / "paper.pdf", "-"], text=True)
            assert 1 <= printed.count("\f") <= 15 and "ILLUSTRATIVE" in printed
            assert kind != "run" or "Time (years)" in printed  # a chart's axis
            page.click("#unfold")
            page.wait_for_function(f"{UNDRAWN}.length == 0", timeout=120_000)
            marks = ".scatterlayer path, .barlayer .point, .heatmaplayer image"
            drawn = page.evaluate(
                "marks => [...document.querySelectorAll('.chart')].map(c => "
                "c.querySelectorAll(marks).length)",
                marks,
            )
            assert found == [] and drawn and min(drawn) > 0, kind
            assert page.evaluate("document.documentElement.scrollWidth") <= 1366
            assert kind == "run" or NAMES[0] in page.inner_text("main")


@pytest.mark.slow
def test_the_workbook_prints_legibly(fed_run, tmp_path):
    pdf = converted(fed_run.folder / "report.xlsx", tmp_path, "pdf")
    boxes = subprocess.check_output(["pdftotext", "-bbox", pdf, "-"], text=True)
    for page in boxes.split("<page ")[1:]:
        words = re.findall(r'yMin="([\d.]+)" xMax="[\d.]+" yMax="([\d.]+)">(.*?)<', page)
        sizes = [float(high) - float(low) for low, high, _ in words]
        assert np.percentile(sizes, 75) > 7, unescape(" ".join(word[2] for word in words[:9]))
    assert "behind" not in boxes  # the figures behind the charts
    top = re.findall(r">(.+?)</word>", boxes)[:14]
    assert "valuation." in top  # the warning's last word, which the link beside it must not cut


def test_a_page_that_was_deleted_is_written_again_as_it_was(plain_run, tmp_path):
    folder = shutil.copytree(plain_run.folder, tmp_path / "run")
    (folder / "report.html").unlink()
    assert run_esg(tmp_path, "report", "run").returncode == 0
    assert file_hashes(folder) == file_hashes(plain_run.folder)
    (folder / "report.html").write_text("My notes", encoding="utf-8")
    with pytest.raises(esg.InputError, match="overwrite=True"):
        esg.report(folder)
    assert esg.report(folder, tmp_path / "copy").with_suffix(".xlsx").is_file()
    assert (folder / "report.html").read_text(encoding="utf-8") == "My notes"


@pytest.mark.parametrize("name", ["run", "calibration"])
def test_a_released_run_gets_a_page_with_charts_and_still_reproduces(name, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / name, tmp_path / name)
    before, page = file_hashes(folder), Parsed(esg.report(folder))
    assert f"Its own verdict was {esg.load(folder).verdict}" in "".join(page.words)
    assert len(json.loads(page.scripts[0])) > 2
    assert file_hashes(folder).items() > before.items() and esg.reproduce(folder).reproduced
