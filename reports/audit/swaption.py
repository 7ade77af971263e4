"""A swaption's price, from the written scenarios."""

import numpy as np

from esg.charts import GREY
from esg.market.instruments import Swaption
from esg.scenarios.variable import DEFLATOR, bond
from reports.audit.formulas import Formula, Grid, call, cells
from reports.audit.given import PRECISE, Comparison, CurveSheet, Scenarios
from reports.xlsx.page import Page


def write_swaption(
    page: Page,
    payoffs: Page,
    option: Swaption,
    python: float,
    scenarios: Scenarios,
    curve: CurveSheet,
) -> Comparison:
    """`option` is the at-the-money payer that the sheet starts with, and `python` its price."""
    grid, longest = Grid(page), round(option.tenor)
    page.text(
        "The right to enter an annual swap at the expiry, on a notional of 1. Its price is the "
        f"mean of the deflated payoffs, which are on the sheet {payoffs.sheet.name}.",
        font_color=GREY,
    )
    page.heading("Terms")
    top = page.row
    expiry = grid.line("Expiry (years)", option.expiry, "General", "expiry", entry=True)
    tenor = grid.line(f"Tenor (years, 1 to {longest})", longest, "0", "tenor", entry=True)
    offset = grid.line("Strike less forward (bp)", 0, "0.00", "offset_bp", entry=True)
    side = grid.line("Payer (1) or receiver (-1)", 1, "0", "side", entry=True)
    for row, rule in (
        (top, {"validate": "list", "source": f"={scenarios.times.text}"}),
        (top + 1, {"validate": "integer", "criteria": "between", "minimum": 1, "maximum": longest}),
        (top + 3, {"validate": "list", "source": [1, -1]}),
    ):
        page.sheet.data_validation(row, 1, row, 1, rule)

    page.row += 1
    page.heading("Today's curve")
    grid.header(("Years after the expiry", "Discount factor"))
    top, prices = page.row, []
    for years in range(longest + 1):
        prices.append(grid.put(1, curve.at(expiry + grid.put(0, years, "0")), PRECISE))
        page.row += 1
    terms = cells(grid.name, top + 1, 0, np.arange(1, longest + 1))
    later = cells(grid.name, top + 1, 1, [price.value for price in prices[1:]])
    annuity = grid.line("Annuity", call("SUMPRODUCT", later * terms.at_most(tenor)), PRECISE)
    forward = (prices[0] - call("INDEX", later, tenor)) / annuity
    forward = grid.line("Forward swap rate", forward, "0.000000%")
    strike = grid.line("Strike", forward + offset / 10_000, "0.000000%", "strike")
    date = call("MATCH", expiry, scenarios.times, 0)
    date = grid.line("The expiry's place among the dates", date, "0", "expiry_date")

    swaps, paid = _write_payoffs(payoffs, scenarios, longest, (date, tenor, strike, side))
    page.row += 1
    page.heading("Result")
    price = grid.line("Price", call("AVERAGE", paid), PRECISE)
    theirs = grid.line("Python's price, on the original terms", python, PRECISE)
    # At the money, half a straddle is worth annuity x volatility x sqrt(expiry / 2 pi).
    half = call("SUMPRODUCT", call("ABS", swaps)) / call("COUNT", swaps) / 2
    volatility = half / annuity * call("SQRT", call("PI") * 2 / expiry) * 10_000
    at_the_money = Formula(f"AND({offset.text}=0,{expiry.text}>0)", True)
    volatility = call("IF", at_the_money, volatility, Formula('"ATM only"', ""))
    grid.line("Normal volatility, payer and receiver averaged (bp)", volatility, "0.0000")
    page.finish()
    return Comparison("Swaption price", page, call("ABS", price - theirs))


def _write_payoffs(
    page: Page, scenarios: Scenarios, longest: int, terms: tuple[Formula, ...]
) -> tuple[Formula, Formula]:
    """Returns the ranges of the deflated swaps, and of the deflated payoffs."""
    grid, (date, tenor, strike, side), years = Grid(page), terms, range(1, longest + 1)
    page.sheet.write_string(page.row, 1, "Term (years)", page.styles(align="right"))
    for term in years:
        grid.put(1 + term, term, "0")
    paying = cells(grid.name, page.row, 2, years, across=True).at_most(tenor)
    page.row += 1
    bonds = (f"{term}Y bond" for term in years)
    results = ("Annuity", "Deflated payer swap", "Deflated payoff")
    grid.header(("Scenario", "Deflator", *bonds, *results), frozen=True)
    top, form, swaps, paid = page.row, "0.000000", [], []
    for scenario in range(len(scenarios.values[DEFLATOR.name])):
        grid.put(0, scenario + 1, "0")
        deflator, *found = (
            grid.put(column, call("INDEX", scenarios.path(name, scenario), date), form)
            for column, name in enumerate([DEFLATOR.name, *(bond(n).name for n in years)], start=1)
        )
        prices = cells(grid.name, page.row, 2, [one.value for one in found], across=True)
        annuity = grid.put(longest + 2, call("SUMPRODUCT", prices * paying), form)
        swap = deflator * (1 - call("INDEX", prices, tenor) - strike * annuity)
        swap = grid.put(longest + 3, swap, form)
        swaps.append(swap.value)
        paid.append(grid.put(longest + 4, call("MAX", side * swap, 0), form).value)
        page.row += 1
    page.finish()
    return cells(grid.name, top, longest + 3, swaps), cells(grid.name, top, longest + 4, paid)
