"""Filling and cleaning the volatility cube with a smile model."""

from pathlib import Path

from calibration.smiles.cube import FilledCube, filled_cube
from esg.numerics.threads import serial_blas
from esg.workflow.steps.job_market import JobMarket
from validation.filled_cube import filled_finding
from validation.findings import Finding

FOLDER = "smiles"


def write_smiles(market: JobMarket, folder: Path) -> list[Finding]:
    if market.job.settings.smile.model == "none":
        return []
    cube = smile_cube(market)
    (folder / FOLDER).mkdir()
    for name, frame in (("swaptions", cube.to_frame()), ("parameters", cube.parameters_frame())):
        path = folder / FOLDER / f"{name}.csv"
        frame.to_csv(path, index=False, float_format="%.10g", lineterminator="\n")
    settings = market.job.settings
    limit = settings.tolerances
    return [filled_finding(cube, settings.smile.model, market.quotes, market.quoted_on, limit)]


def smile_cube(market: JobMarket) -> FilledCube:
    options = market.job.settings.smile
    with serial_blas():
        return filled_cube(market.quotes, market.quoted_on, market.flags, options)
