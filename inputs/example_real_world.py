"""What the example needs to be a real-world book. All of it is illustrative."""

from inputs.example import Rows

_SOURCE = "Illustrative"
REAL_WORLD_NOTES = {
    "views": "Illustrative. An index's mean is its premium over cash. The last view then holds.",
    "narratives": "Illustrative. An index's value is its total return in that year.",
}


def with_real_world_tables(tables: dict[str, Rows]) -> dict[str, Rows]:
    views: Rows = [
        ["variable", "year", "mean_pct", "sd_pct", "skew", "source"],
        ["rate_10y", 20, 3.0, 1.5, None, _SOURCE],
        ["equity", 20, 4.0, 17.0, -0.6, _SOURCE],
        ["property", 20, 2.5, None, None, _SOURCE],
        ["inflation", 10, 2.0, None, None, _SOURCE],
        ["AA_premium", 20, 0.15, None, None, _SOURCE],
        ["A_premium", 20, 0.25, None, None, _SOURCE],
        ["BBB_premium", 20, 0.45, None, None, _SOURCE],
    ]
    narratives: Rows = [
        ["narrative", "variable", "year", "value_pct"],
        ["Low for long", "rate_10y", 3, 0.5],
        ["Low for long", "inflation", 3, 0.5],
        ["Stagflation", "rate_10y", 2, 5.5],
        ["Stagflation", "rate_10y", 10, 3.5],
        ["Stagflation", "inflation", 2, 7.0],
        ["Stagflation", "inflation", 6, 2.5],
        ["Stagflation", "equity", 1, -30.0],
    ]
    settings: Rows = [*tables["settings"], ["world", "real-world"]]
    return tables | {"settings": settings, "views": views, "narratives": narratives}
