"""The settings of the other assets."""

from typing import Literal

from esg.market.terms import Terms
from esg.options import Options, setting


class AssetOptions(Options):
    assets: str = setting(
        "all", "Which indices, inflation, credit and issuers to simulate: all, none or a list."
    )
    asset_terms: Terms | None = setting(
        None, "Terms of the real and the risky bonds. By default those of zc_terms."
    )
    equity_model: Literal["lognormal", "heston"] = setting(
        "lognormal", "For equity with options: fitted at the money, or Heston fitted to the skew."
    )
    inflation_vol_pct: float | None = setting(
        None, "Of unexpected inflation, if it has no options. By default 1.", ge=0.1, le=10
    )
    credit_vol_pct: float | None = setting(
        None, "Lognormal volatility of the credit risk premium. By default 35.", ge=0, le=100
    )
    credit_mean_reversion: float | None = setting(
        None, "Its speed of mean reversion. By default 0.25.", ge=0.1, le=5
    )
    credit_term: int | None = setting(
        None,
        "Years to maturity of a rating's or an issuer's total-return portfolio. By default 5.",
        ge=2,
        le=30,
    )
    correlations_of: Literal["returns", "shocks"] = setting(
        "returns", "What the table's correlations are of. They differ under stochastic volatility."
    )
    repair_correlations: bool = setting(
        False, "Replace an impossible correlation matrix by the nearest valid one, and say so."
    )
