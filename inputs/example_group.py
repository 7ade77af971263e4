"""The example for a whole group: three currencies, three issuers and their bonds. All that it adds
is illustrative."""

from inputs.example import NOTES, Rows, example_tables

_YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 30)
# fmt: off
_SWAPS = {
    "usd": (3.5, 3.35, 3.37, 3.48, 3.62, 3.8, 4.02, 4.12, 4.1),
    "gbp": (3.6, 3.55, 3.58, 3.7, 3.85, 4.05, 4.32, 4.45, 4.5),
}
_ISSUERS = {  # spreads at 2, 5, 10 and 30 years, and their volatility, in basis points
    "Germany": ((-10, -8, 2, 30), 15), "France": ((15, 40, 75, 130), 30),
    "Italy": ((20, 45, 80, 135), 70),
}
_DRIVERS = (
    "rates", "equity", "property", "inflation", "credit", "expected_inflation", "Germany", "France",
    "Italy", "usd.rates", "usd.fx", "us_equity", "usd.inflation", "gbp.rates", "gbp.fx",
)
_BELOW_THE_DIAGONAL = (  # from Germany on
    (-0.05, 0.15, 0.1, 0, -0.15, 0),
    (0.05, -0.2, -0.1, 0, 0.3, 0, 0.2),
    (0.1, -0.35, -0.2, 0, 0.45, 0, -0.1, 0.6),
    (0.6, 0.1, 0.05, 0.15, -0.1, 0.35, 0, 0, 0),
    (-0.1, -0.15, -0.1, 0, 0.15, -0.05, 0, 0.1, 0.15, 0.25),
    (0.1, 0.75, 0.45, 0.05, -0.45, 0.15, 0.1, -0.15, -0.25, 0.1, -0.2),
    (0.15, 0.05, 0.1, 0.5, 0, 0.2, 0, 0, 0, 0.25, 0, 0.05),
    (0.65, 0.1, 0.05, 0.15, -0.1, 0.35, 0, 0, 0.05, 0.65, 0.05, 0.1, 0.15),
    (0, 0.15, 0.1, 0, -0.15, 0, 0, 0, -0.05, 0.1, 0.35, 0.15, 0, 0.15),
)
# fmt: on

GROUP_NOTES = NOTES | {
    "indices": f"{NOTES['indices']} A blank currency is the base.",
    "correlations": f"{NOTES['correlations']} `usd.fx` is the dollar's rise.",
    "fx": "Illustrative. EURUSD is dollars for one euro. Give a volatility, or fx_options.",
    "fx_options": "Illustrative Black volatilities, at the money forward.",
    "curve_usd": "Illustrative USD par swap rates.",
    "swaptions_usd": "Illustrative at-the-money normal volatilities: expiries down, tenors across.",
    "inflation_usd": "Illustrative zero-coupon inflation swaps.",
    "curve_gbp": "Illustrative GBP par swap rates. It has no swaptions: see gbp.volatility_from.",
    "issuers": "Illustrative spreads over the basic curve, with the volatility of the 1-year one.",
    "bonds": "Illustrative holdings, of an issuer or a rating. Values include accrued interest.",
}


def group_tables() -> dict[str, Rows]:
    """Each table as rows, with the header first."""
    tables = example_tables()
    tables["settings"] += [
        ["usd.ufr_pct", 3.3],
        ["usd.last_liquid_point", 30],
        ["usd.inflation_vol_pct", 1],
        ["gbp.ufr_pct", 3.3],
        ["gbp.last_liquid_point", 30],
        ["gbp.volatility_from", "EUR"],
    ]
    head, *rows = tables["indices"]
    own: Rows = [[*row, None] for row in rows]
    tables["indices"] = [[*head, "currency"], *own, ["us_equity", "equity", 17, 1.5, "USD"]]
    later: Rows = [[*row] for row in _BELOW_THE_DIAGONAL]
    below = [row[1 : i + 1] for i, row in enumerate(tables["correlations"][1:])]
    tables["correlations"] = [
        ["driver", *_DRIVERS],
        *(
            [name, *row, 1, *[None] * (len(_DRIVERS) - len(row) - 1)]
            for name, row in zip(_DRIVERS, [*below, *later], strict=True)
        ),
    ]
    return tables | _currencies(tables["swaptions"]) | _bonds()


def _currencies(swaptions: Rows) -> dict[str, Rows]:
    def by_year(rates: tuple[float, ...]) -> Rows:
        rows: Rows = [[f"{n}Y", rate] for n, rate in zip(_YEARS, rates, strict=True)]
        return [["maturity", "swap_rate_pct"], *rows]

    options = {1: 7.0, 2: 7.3, 5: 7.9, 10: 8.6}
    return {
        "fx": [["pair", "spot", "volatility_pct"], ["EURUSD", 1.17, None], ["EURGBP", 0.87, 6.5]],
        "fx_options": [
            ["pair", "expiry", "black_vol_pct"],
            *(["EURUSD", f"{years}Y", vol] for years, vol in options.items()),
        ],
        "curve_usd": by_year(_SWAPS["usd"]),
        "swaptions_usd": [
            swaptions[0],
            *([row[0], *(round(1.1 * float(str(v)), 1) for v in row[1:])] for row in swaptions[1:]),
        ],
        "inflation_usd": by_year((2.4, 2.4, 2.38, 2.37, 2.38, 2.4, 2.4, 2.38, 2.34)),
        "curve_gbp": by_year(_SWAPS["gbp"]),
    }


def _bonds() -> dict[str, Rows]:
    spreads: Rows = [
        [name, f"{years}Y", spread, 40, volatility, 0.2]
        for name, (curve, volatility) in _ISSUERS.items()
        for years, spread in zip((2, 5, 10, 30), curve, strict=True)
    ]
    return {
        "issuers": [
            ["issuer", "maturity", "spread_bp", "recovery_pct", "spread_vol_bp", "mean_reversion"],
            *spreads,
        ],
        "bonds": [
            ["bond", "issuer", "coupon_pct", "maturity", "nominal", "market_value"],
            ["Germany 2.5% 2035", "Germany", 2.5, "2035-08-15", 40_000_000, 39_200_000],
            ["France 3% 2033", "France", 3, "2033-05-25", 30_000_000, 29_950_000],
            ["France 3.5% 2045", "France", 3.5, "2045-05-25", 20_000_000, 18_350_000],
            ["Italy 3% 2030", "Italy", 3, "2030-10-01", 25_000_000, 25_250_000],
            ["Italy 4% 2040", "Italy", 4, "2040-03-01", 15_000_000, 15_500_000],
            ["Corporate 3.5% 2031", "A", 3.5, "2031-06-30", 10_000_000, 10_300_000],
        ],
    }
