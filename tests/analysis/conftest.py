import pytest

import esg
from tests.analysis.books import SMALL, THREE, after, moves, opening


@pytest.fixture(scope="session")
def first(tmp_path_factory):
    return esg.run(opening(), tmp_path_factory.mktemp("first") / "run", SMALL, liabilities=THREE)


@pytest.fixture(scope="session")
def last(tmp_path_factory):
    """It differs from the first in every table, and in every step."""
    tables, settings = after(moves())
    folder = tmp_path_factory.mktemp("last") / "run"
    return esg.run(tables, folder, SMALL | settings, liabilities=THREE)


@pytest.fixture(scope="session")
def explained(first, last, tmp_path_factory):
    return esg.explain(first, last, tmp_path_factory.mktemp("why") / "out", liabilities=THREE)
