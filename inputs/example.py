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
    return {
        "settings": [
            ["setting", "value"],
            ["valuation_date", "2025-12-31"],
            ["currency", "EUR"],
            ["illustrative", "yes"],
            ["ufr_pct", 3.3],
            ["last_liquid_point", 20],
            ["cra_bp", 10],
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
