"""Faults across cells and tables, found before anything slow is loaded or fitted."""

from esg.assets.correlations import book_correlation
from esg.assets.registry import asset_classes, drivers_of
from esg.group.markets import GroupCorrelation
from esg.market.issuers import over_the_runs_curve
from esg.market.recipe import build_curve
from esg.workflow.currency_settings import about
from esg.workflow.settings import Settings
from inputs.market import Inputs


def vet(inputs: Inputs, settings: Settings) -> None:
    """Each of these is cheap, and raises the error that the run would reach later."""
    data, repair = inputs.data, settings.assets.repair_correlations
    for code, own in data.by_currency.items():
        options = (settings.of_currency(code) if code else settings).curve
        with about(code):
            built = build_curve(own, options, inputs.valuation_date, code or inputs.currency)
            over_the_runs_curve(own, built)
    if data.foreign:
        GroupCorrelation.of(data, repair=repair)
    elif drivers_of(data):
        book_correlation(data, repair=repair)
    for code, own in data.by_currency.items():
        for one in asset_classes().values():
            with about(code):
                one.check(own)
