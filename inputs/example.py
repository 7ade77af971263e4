"""The built-in example. Its swap rates are real; everything else is illustrative."""

import math

Rows = list[list[object]]

# EUR swaps of 2025-12-31 before the credit risk adjustment, in percent, and EIOPA's example
# weights for the last liquid forward rate.
# fmt: off
_SWAPS = {
    1: 2.176, 2: 2.2621, 3: 2.3795, 4: 2.48, 5: 2.569, 6: 2.651, 7: 2.732, 8: 2.8, 9: 2.8631,
    10: 2.927, 11: 2.979, 12: 3.027, 13: 3.0779, 15: 3.143, 20: 3.233, 25: 3.25, 30: 3.2431,
    40: 3.206, 50: 3.131,
}
# fmt: on
_WEIGHTS = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}
_EXPIRIES = (1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30)
_TENORS = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)

NOTES = {
    "settings": "Illustrative. A blank value takes the default.",
    "curve": "EUR par swap rates of 2025-12-31, before the credit risk adjustment.",
    "swaptions": "Illustrative at-the-money normal volatilities: expiries down, tenors across.",
    "caps": "Illustrative flat normal volatilities. Set calibrate_to=caps or both to fit them.",
    "indices": "Illustrative. With options, the volatility is the index's own past the last quote.",
    "index_options": "Illustrative Black volatilities of options on the price index.",
    "inflation": "Illustrative zero-coupon inflation swaps.",
    "inflation_options": "Illustrative zero-coupon caps, priced up front.",
    "credit": "Illustrative spreads over the risk-free zero rate.",
    "transitions": "Illustrative one-year rating transitions, in percent: from down, to across.",
    "correlations": "Illustrative. `rates` is the shock to the 10-year rate, `expected_inflation` "
    "that to the breakeven rate, and `inflation` the index's surprise.",
}


def _normal_vol_bp(expiry: float, tenor: float) -> float:
    """A hump in expiry, quiet short rates, and a slow fall with tenor."""
    hump = 55 + 21 * math.exp(-expiry / 24) - 12 * math.exp(-expiry / 1.8)
    quiet_front = 1 - 0.2 * math.exp(-expiry / 2.5 - tenor / 2.5)
    return round(hump * quiet_front * (1 - 0.0032 * tenor * (1 + expiry / 25)), 1)


def _row(*cells: object) -> list[object]:
    return list(cells)


def example_tables() -> dict[str, Rows]:
    """Each table as rows, with the header first."""
    caps = {m: sum(_normal_vol_bp(m * i / 8, 1) for i in range(3, 9)) / 6 for m in _EXPIRIES}
    rates: dict[str, Rows] = {
        "settings": [
            ["setting", "value"],
            ["valuation_date", "2025-12-31"],
            ["currency", "EUR"],
            ["illustrative", "yes"],
            ["ufr_pct", 3.3],
            ["last_liquid_point", 20],
            ["cra_bp", 10],
            ["sampling", "tuned"],
            ["cube", "packed"],
        ],
        "curve": [
            ["maturity", "swap_rate_pct", "llfr_weight"],
            *(_row(f"{years}Y", rate, _WEIGHTS.get(years)) for years, rate in _SWAPS.items()),
        ],
        "swaptions": [
            ["normal_vol_bp", *(f"{tenor}Y" for tenor in _TENORS)],
            *([f"{e}Y", *(_normal_vol_bp(e, tenor) for tenor in _TENORS)] for e in _EXPIRIES),
        ],
        "caps": [
            ["maturity", "index_tenor", "strike_pct", "normal_vol_bp"],
            *([f"{years}Y", "6M", "ATM", round(vol, 1)] for years, vol in caps.items()),
        ],
    }
    return rates | _other_assets()


def _equity_vol_pct(expiry: float, strike_pct: float) -> float:
    """A skew that fades with expiry."""
    moneyness = math.log(strike_pct / 100)
    at_the_money = 15.5 + 3 * (1 - math.exp(-expiry / 6))
    skew = (15 * moneyness**2 - 24 * moneyness) / math.pow(0.4 + expiry, 0.6)
    return round(at_the_money + skew, 1)


def _other_assets() -> dict[str, Rows]:
    inflation = {1: 1.75, 2: 1.78, 5: 1.85, 10: 1.97, 20: 2.12, 30: 2.2}
    caps = {2: 42, 5: 97, 10: 222, 20: 445, 30: 560}
    spreads = {"AA": (25, 42, 58), "A": (45, 68, 88), "BBB": (85, 118, 142)}
    options = [(expiry, strike) for expiry in (1, 2, 5, 10) for strike in (80, 90, 100, 110, 120)]
    return {
        "indices": [
            ["index", "kind", "volatility_pct", "income_yield_pct"],
            ["equity", "equity", 17, 2.8],
            ["property", "property", 9, 3.5],
        ],
        "index_options": [
            ["index", "expiry", "strike_pct_of_spot", "black_vol_pct"],
            *(_row("equity", f"{e}Y", strike, _equity_vol_pct(e, strike)) for e, strike in options),
        ],
        "inflation": [
            ["maturity", "swap_rate_pct"],
            *(_row(f"{years}Y", rate) for years, rate in inflation.items()),
        ],
        "inflation_options": [
            ["maturity", "kind", "strike_pct", "price_bp"],
            *(_row(f"{years}Y", "cap", 2, price) for years, price in caps.items()),
        ],
        "credit": [
            ["rating", "maturity", "spread_bp", "recovery_pct"],
            *(
                _row(rating, f"{years}Y", spread, 40)
                for rating, curve in spreads.items()
                for years, spread in zip((1, 5, 10), curve, strict=True)
            ),
        ],
        "transitions": [
            ["probability_pct", "AA", "A", "BBB", "default"],
            ["AA", 91.5, 7.9, 0.58, 0.02],
            ["A", 2.2, 92.1, 5.63, 0.07],
            ["BBB", 0.2, 4.3, 95.25, 0.25],
        ],
        "correlations": [
            ["driver", "rates", "equity", "property", "inflation", "credit", "expected_inflation"],
            ["rates", 1, 0.1, 0.05, 0.25, -0.1, 0.5],
            ["equity", 0.1, 1, 0.55, 0.05, -0.5, 0.15],
            ["property", 0.05, 0.55, 1, 0.15, -0.3, 0.1],
            ["inflation", 0.25, 0.05, 0.15, 1, 0, 0.3],
            ["credit", -0.1, -0.5, -0.3, 0, 1, -0.15],
            ["expected_inflation", 0.5, 0.15, 0.1, 0.3, -0.15, 1],
        ],
    }
