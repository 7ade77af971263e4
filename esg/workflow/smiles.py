"""Filling and cleaning the volatility cube with a smile model."""

from pathlib import Path

from esg.workflow.prepared import Prepared
from validation.findings import Finding


def write_smiles(prepared: Prepared, folder: Path) -> list[Finding]:
    return []
