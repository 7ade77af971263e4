"""An error's advice, followed to the letter, ends at the right number."""

import ast

import pytest

from tests.helpers import ROOT
from tests.inputs import curve_advice, quote_advice

CASES = [*curve_advice.CASES, *quote_advice.CASES]
READERS = [
    "caps",
    "compounding",
    "curve_choice",
    "curve_file",
    "curve_layout",
    "curves",
    "eiopa",
    "fields",
    "index_options",
    "layout",
    "market",
    "meaning",
    "origin",
    "quote_layout",
    "quotes",
    "sources",
    "strikes",
    "swaptions",
    "table",
    "timing",
    "values",
]
OF_OTHER_TABLES = ("find", "one_of", "_declared_tables")


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_advice_leads_to_the_right_number(case, tmp_path):
    case.follow(tmp_path)


def test_every_error_of_the_readers_has_a_case(tmp_path):
    raised = set().union(*(case.follow(tmp_path / str(i)) for i, case in enumerate(CASES)))
    untried = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "inputs" / f"{name}.py" for name in READERS)
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef) and function.name not in OF_OTHER_TABLES
        for node in ast.walk(function)
        if isinstance(node, ast.Raise) and node.exc and (str(path), node.lineno) not in raised
        if not ast.unparse(node.exc).startswith("ValueError")  # caught, and raised with its place
    ]
    assert not untried
