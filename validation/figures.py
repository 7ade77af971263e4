"""The headline numbers of the tests, each with an id that never changes."""

from dataclasses import dataclass
from typing import Literal

from esg.scenarios import diagnostics

FigureUnit = Literal["decimal", "pct", "bp", "count"]


@dataclass(frozen=True)
class Figure:
    """`value` is in `unit`. `label` is for people, and its words may change."""

    id: str
    value: float
    unit: FigureUnit
    label: str


_FIGURES: dict[str, tuple[FigureUnit, str]] = {
    "flags": ("count", "Flagged quotes"),
    "flags_in_basket": ("count", "Flagged quotes in the basket"),
    "rmse_bp": ("bp", "RMSE of the fit"),
    "atm_rmse_bp": ("bp", "RMSE of the fit, at the money"),
    "worst_bp": ("bp", "Largest error of the fit"),
    "left_out": ("count", "Quotes left out"),
    "smiles_from_neighbours": ("count", "Smiles shaped by their neighbours"),
    "cash_rounding_bp": ("bp", "Rounding of cash over a step"),
    "error_bp": ("bp", "Largest error in a rate at time 0"),
    "leak": ("decimal", "Largest leak of cash over a step"),
    "worst_error": ("decimal", "Largest error"),
    "worst_error_to_30_years": ("decimal", "Largest error to year 30"),
    "deflator_adjustment": ("decimal", "Largest correction of a deflator"),
    "bond_adjustment": ("decimal", "Largest correction of a bond"),
    "deflator_error": ("decimal", "Error that the fit leaves in a mean deflator"),
    "bond_error": ("decimal", "Largest error of the bond formula"),
    "worst_excess_return": ("decimal", "Largest return over cash, a year"),
    "rmse_to_model_bp": ("bp", "RMSE to the model, in normal volatility"),
    "rmse_to_market_bp": ("bp", "RMSE to the market, in normal volatility"),
    "rmse_to_model_pct": ("pct", "RMSE to the model, in Black volatility"),
    "rmse_to_market_pct": ("pct", "RMSE to the market, in Black volatility"),
    "smile_fit_pct": ("pct", "RMSE of the model's smile, in Black volatility"),
    "worst_to_market_bp": ("bp", "Largest miss of the market, in normal volatility"),
    "level_error": ("decimal", "Average volatility over the market's, less 1"),
    "tests_run": ("count", "Tests that ran"),
    "points": ("count", "Points that they judged"),
    "basket_tested": ("count", "Quotes of the basket that were tested on the scenarios"),
    "basket_untested": ("count", "Quotes of the basket, within the horizon, that were not"),
    "columns_untested": ("count", "Columns that nothing tested"),
    "no_exercise": ("count", "Options that no scenario exercises"),
    "worst_gap_bp": ("bp", "Largest parity gap"),
    "worst_gap": ("decimal", "Largest gap in a correlation"),
    "history_gap": ("decimal", "Largest gap from a correlation of history"),
    "slope_deviation_bp": ("bp", "Deviation of the 10Y less 1Y slope after a year"),
    "curvature_deviation_bp": ("bp", "Deviation of the 2Y, 5Y, 10Y butterfly after a year"),
    "inverted": ("decimal", "Share of scenarios and years with the 10Y rate under the 1Y"),
    "exploded": ("decimal", "Share of scenarios with a rate above 50%"),
    "below_0": ("decimal", "Share of scenarios with a rate below 0"),
    "below_2": ("decimal", "Share of scenarios with a rate below -2%"),
    "below_5": ("decimal", "Share of scenarios with a rate below -5%"),
    "best_estimate": ("decimal", "Best estimate"),
    "standard_error": ("decimal", "Standard error of the best estimate"),
    "certainty_equivalent": ("decimal", "Value in the certainty-equivalent scenario"),
    "time_value": ("decimal", "Time value"),
    "leakage": ("decimal", "Leakage"),
    "half_width": ("decimal", "Half the 95% interval, over the best estimate"),
    "spread": ("decimal", "Standard deviation across seeds"),
    "score": ("decimal", "Largest gap from the normal law, in standard errors"),
    "targets_met": ("count", "Targets that were met"),
    "targets_unmet": ("count", "Targets that were not met"),
    "targets_left_out": ("count", "Targets that were left out"),
    "draws_moved": ("decimal", "RMS move of the rates' draws"),
    "move_over_noise": ("decimal", "Largest move, over what pseudo-random noise would need"),
    "farthest_move": ("decimal", "Largest move of one draw"),
    "largest_share": ("decimal", "Largest share of a mean deflator in one scenario"),
    "gap_in_errors": ("decimal", "RMS gap to untuned values, in standard errors"),
    "spot_error": ("decimal", "Largest error in an exchange rate at time 0"),
    "volatility_error": ("decimal", "Largest error in a spread's volatility, as a share of it"),
    "value_gap": ("decimal", "The bonds' model value over their market value, less 1"),
    "worst_spread_bp": ("bp", "Largest spread that takes a bond to its market value"),
    "narrative_gap": ("decimal", "Largest gap between a narrative and its points"),
    "outside": ("decimal", "Share of real-world states outside the fitting range"),
    "outside_at_the_loss": ("decimal", "The same, of those near the 99.5% loss"),
    "opening_bp": ("bp", "Largest gap between a scenario and its point, at time 0"),
    "drift_bp": ("bp", "Largest deflated return a year, at the edge of a factor's range"),
    "rebuilt_gap": ("decimal", "Largest relative gap to a model that is built for the point"),
    "rmse": ("decimal", "RMSE on the validation points"),
    "rmse_over_loss": ("decimal", "The same, over the 99.5% loss"),
    "views_missed": ("count", "Views that were missed"),
    "highest_sharpe": ("decimal", "Highest Sharpe ratio of any year"),
    "one_step_error": ("decimal", "Weighted, deflated return a year of the 10-year bond"),
    "price_error": ("decimal", "Error in the 10-year bond's price, from the density"),
    "effective_scenarios": ("count", "Scenarios that the density leaves, at year 20"),
    "bias_bp": ("bp", "Bias from the time step"),
}


def figure(name: str, value: float) -> Figure:
    return Figure(name, float(value), *_FIGURES[name])


def is_listed(name: str) -> bool:
    return name in _FIGURES


def correlation(first: str, second: str, value: float) -> Figure:
    return Figure(
        f"correlation[{first},{second}]", float(value), "decimal", f"{first} and {second}"
    )


def level_correlation(first: str, second: str, year: float, value: float) -> Figure:
    name = f"level_correlation[{first},{second},{year:g}]".replace(" ", "_")
    return Figure(name, float(value), "decimal", f"{first} and {second} at year {year:g}")


def diagnostic(name: str, share: float) -> Figure:
    """A plug-in's own diagnostic is its own label."""
    return Figure(name, float(share), "decimal", diagnostics.LABELS.get(name, name))
