"""What EIOPA does differently by currency. Its own file, or a setting, comes before these."""

# fmt: off
EUR_UFR = {
    2015: 0.042, 2016: 0.042, 2017: 0.042, 2018: 0.0405, 2019: 0.039, 2020: 0.0375, 2021: 0.036,
    2022: 0.0345, 2023: 0.0345, 2024: 0.033, 2025: 0.033, 2026: 0.033,
}
# fmt: on
ON_EURO_SWAPS = ("EUR", "DKK")
EURO_TENORS = (*map(float, range(1, 14)), 15.0, 20.0)  # the liquid ones, at 2025-12-31
EURO_WEIGHTS = {20.0: 0.33, 25.0: 0.12, 30.0: 0.48, 40.0: 0.04, 50.0: 0.03}  # EIOPA's example
LAST_LIQUID_POINT = {"EUR": 20.0, "DKK": 20.0, "SEK": 10.0}  # the others' have moved over time
CONVERGENCE_PERIOD = {"SEK": 10.0}
ON_GOVERNMENT_BONDS = ("PLN", "HUF", "RON", "ISK", "COP", "TWD")
COUPON_FREQUENCY = {"AUD": 2, "CAD": 2, "CNY": 4, "HKD": 4}

_SPEEDS = (0.20, 0.182, 0.164, 0.146, 0.128, 0.11)
_SWEDISH_SPEEDS = (0.70, 0.64, 0.58, 0.52, 0.46, 0.40)


def speeds(currency: str) -> tuple[float, ...]:
    """Of the 2027 extrapolation, as phased in from 2027 to 2032. The last is the full rule's."""
    return _SWEDISH_SPEEDS if currency == "SEK" else _SPEEDS
