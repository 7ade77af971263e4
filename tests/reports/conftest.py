import pytest

import esg

SMALL = {"scenarios": 200, "horizon": 6, "asset_terms": "1,5,10", "zc_terms": "1-30"}
ALM_FEEDS = ("excel", "csv", "prophet", "moodys", "simbel")


@pytest.fixture(scope="session")
def fed_run(tmp_path_factory):
    """A run of the example with every ALM feed. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("fed") / "run"
    return esg.run(None, folder, SMALL | {"feeds": ",".join(ALM_FEEDS)})


@pytest.fixture(scope="session")
def plain_run(tmp_path_factory):
    """The same with no feed, so with only whole-year bonds."""
    return esg.run(None, tmp_path_factory.mktemp("plain") / "run", SMALL | {"feeds": "none"})


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    return esg.init(tmp_path_factory.mktemp("market") / "book")
