"""A manifest of an earlier format, brought up to today's. The file itself is never changed."""

import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from esg.assets.registry import declared_variables
from esg.market.data import MarketData
from esg.scenarios import diagnostics
from esg.workflow.store import run_format_1, run_format_2
from esg.workflow.store.schema import damaged
from esg.workflow.store.stored_findings import stored_figure, stored_number
from validation import figures

Content = dict[str, Any]
_SAMPLE, _PAIR = re.compile(r"sample_\d+"), re.compile(r"(\S+) and (\S+)")


def up_to_date(content: Content, path: Path) -> Content:
    """Checked against the schema of its own format, so that an error names the file's own keys."""
    if "format_version" not in content:
        raise damaged(path, ["format_version is missing"])
    if content["format_version"] == 1:
        run_format_1.RunFile.checked(content, path)
        content = _from_format_1(content, path)
    run_format_2.RunFile.checked(content, path)
    return content


def _from_format_1(content: Content, path: Path) -> Content:
    """It kept no tables or methods of its findings, and no curve but the run's own."""
    adapter = TypeAdapter(MarketData)
    market = adapter.validate_python(content["market"])  # what it lacks takes the default
    variables = declared_variables(market)
    return content | {
        "market": adapter.dump_python(market, mode="json"),
        "findings": [_finding(one, path) for one in content["findings"]],
        "variables": list(map(asdict, variables)),
        "reference_curves": None,
        "corrections": [],
        "currencies": {},
        "world": "risk-neutral",
        "reading": [],
        "calibrated_on": None if content["parameters_given"] else content["valuation_date"],
    }


def _finding(stored: Content, path: Path) -> Content:
    test, measured, samples = stored["test"], [], []
    for key, given in stored["figures"].items():
        value = math.nan if given is None else given
        if figures.is_listed(key):
            measured.append(figures.figure(key, value))
        elif test == "seeds" and _SAMPLE.fullmatch(key):
            samples.append(value)
        elif test == "correlations" and (pair := _PAIR.fullmatch(key)):
            measured.append(figures.correlation(pair[1], pair[2], value))
        elif test == "tails":
            measured.append(figures.diagnostic(diagnostics.IDS.get(key, key), value))
        else:
            raise damaged(path, [f"findings.{test}.figures.{key} is not a known key"])
    by_id = {one.id: None if math.isnan(one.value) else one.value for one in measured}
    return stored | {
        "figures": by_id | stored["figures"],
        "method": "",
        "measured": list(map(stored_figure, measured)),
        "samples": list(map(stored_number, samples)),
        "of_raw_set": stored["section"] == "Correction",
        "tables": [],
        "points": 0,
        "limit": "",
        "applies": True,
        "advisory": False,
    }
