"""Files as other people and programs save them."""

import numpy as np
import pytest
from openpyxl import Workbook

import esg
from tests.reports.test_feeds import read

CUBE = "scenario,time,deflator,zc_1\n1,0,1,0.98\n1,1,0.98,0.97\n2,0,1,0.98\n2,1,0.98,0.99\n"
FAC = (
    "2\n!6,SIMULATION,ECONOMY,CLASS,MEASURE,TERM,202612,202712\n"
    "*,1,EUR,VALN,DEF,0,1,0.98\n*,1,EUR,ZCB,PRICE,1,0.98,0.97\n"
    "*,2,EUR,VALN,DEF,0,1,0.98\n*,2,EUR,ZCB,PRICE,1,0.98,0.99\n"
)
MOODYS = CUBE.replace(
    "scenario,time,deflator,zc_1",
    'Trial,Timestep,"ESG.Economies.EUR.Deflator","ESG.Economies.EUR.NominalZCBP(Govt, 1, 3)"',
)
BOND = [[0.98, 0.97], [0.98, 0.99]]


@pytest.mark.parametrize(
    ("feed", "content"),
    [
        ("csv", CUBE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig")),
        ("csv", CUBE.replace(",", "\t").encode("utf-16")),
        ("csv", f"Scénarios, 2025\n\n{CUBE},,,\n".encode("cp1252")),
        ("csv", CUBE.replace("deflator,zc_1", "Deflator, ZC 1").encode()),
        ("csv", CUBE.replace("\n2,", "\n0,").replace("0.97", "x").replace("0.99", "0.97")
         .replace("x", "0.99").encode()),
        ("prophet", FAC.encode()),
        ("prophet", FAC[2:].replace(",TERM", ",OS_TERM").replace("12,202712", ",2027").encode()),
        ("prophet", f"{FAC}\nA remark at the end\n".encode()),
        ("moodys", MOODYS.encode()),
    ],
)  # fmt: skip
def test_a_text_file_is_read_however_it_was_saved(tmp_path, feed, content):
    (tmp_path / "file").write_bytes(content)
    assert read(feed, tmp_path / "file")["zc_1"].tolist() == BOND


@pytest.mark.parametrize(
    ("feed", "text", "message"),
    [
        ("csv", CUBE.replace("0.97", "#REF!"), 'line 3, column zc_1: "#REF!" is not a number'),
        ("csv", CUBE.replace(",1,0.98,", ",0.3,0.98,"), "whole months"),
        ("csv", CUBE.replace("zc_1", "Deflator"), "there twice"),
        ("prophet", FAC.replace("2\n!", "3\n!"), "says 3 date columns and has 2"),
        ("prophet", FAC.replace("*,2,EUR,ZCB", "*,1,EUR,ZCB"), "1 for EUR/ZCB/PRICE/1 is repeated"),
        ("prophet", FAC.rpartition("*")[0], "scenario 2 for EUR/ZCB/PRICE/1 is missing"),
        ("moodys", MOODYS.replace("EUR.Nom", "USD.Nom"), "economies are EUR, USD"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, feed, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(esg.InputError, match=message):
        read(feed, tmp_path / "file")


def test_a_workbook_may_start_anywhere_and_store_numbers_as_text(tmp_path):
    book = Workbook()
    for name, rows in (("Deflator", [[1, 0.98]] * 2), ("zc 1", [["0,98", "0.97"], BOND[1]])):
        sheet = book.create_sheet(name)
        for row in (
            [],
            [None, None, "no.", "0", "1"],
            *([None, None, n, *r] for n, r in enumerate(rows)),
        ):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read("excel", tmp_path / "book.xlsx")["zc_1"].tolist() == BOND
    book["zc 1"]["E4"] = "1,000"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(esg.InputError, match='zc 1!E4: "1,000" is not a number'):
        read("excel", tmp_path / "book.xlsx")


def test_upper_case_columns_are_matched_to_the_books_assets(plain_run, market, tmp_path):
    cube = plain_run.scenarios.to_frame(["deflator", "property_price", "inflation_index"])
    cube["property_price"] *= np.exp(0.02 * cube.time)
    cube.rename(columns=str.upper).to_parquet(tmp_path / "cube.parquet")
    done = esg.validate(tmp_path / "cube.parquet", market, tmp_path / "out")
    assert (done.findings["property"].verdict, done.findings["inflation"].verdict) == (
        "fail",
        "pass",
    )
