"""Faults across cells and tables, found before anything slow is loaded or fitted."""

from esg.assets.correlations import book_correlation
from esg.assets.registry import asset_classes, drivers_of
from esg.market.recipe import build_curve
from esg.workflow.settings import Settings
from inputs.market import Inputs


def vet(inputs: Inputs, settings: Settings) -> None:
    """Each of these is cheap, and raises the error that the run would reach later."""
    data = inputs.data
    build_curve(data, settings.curve, inputs.valuation_date, inputs.currency)
    if drivers_of(data):
        book_correlation(data, repair=settings.assets.repair_correlations)
    for one in asset_classes().values():
        one.check(data)
