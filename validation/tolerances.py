"""Every limit that a verdict depends on. They are our own: the regulation sets none."""

import math

from esg.options import Options, setting


class Tolerances(Options):
    false_alarm_pct: float = setting(
        0.2, "The chance that one test fails a correct set, over all its points.", gt=0, le=20
    )
    bias_bp: float = setting(
        0.1, "Martingale bias, per year of maturity, that finite time steps may leave.", ge=0
    )
    curve_bp: float = setting(0.5, "Zero rates at time 0 against the curve. Past it: fail.", ge=0)
    cash_bp: float = setting(0.01, "Cash that leaks over one step of one scenario.", ge=0)
    deflator_bp: float = setting(2.0, "Mean deflators against the curve, as a zero rate.", ge=0)
    deflator_pct: float = setting(1.0, "The most that this may add up to at any date.", ge=0)
    bonds_bp: float = setting(5.0, "The same for deflated bonds, maturing by year 50.", ge=0)
    bonds_pct: float = setting(2.0, "The most that this may add up to.", ge=0)
    long_bonds_bp: float = setting(30.0, "The same for bonds that mature later.", ge=0)
    long_bonds_pct: float = setting(15.0, "The most that this may add up to.", ge=0)
    strategies_bp: float = setting(10.0, "Deflated strategies against 1, per year held.", ge=0)
    strategies_pct: float = setting(1.0, "The most that this may add up to.", ge=0)
    assets_bp: float = setting(15.0, "The same for deflated indices and credit.", ge=0)
    assets_pct: float = setting(6.0, "The most that this may add up to. To year 30: half.", ge=0)
    gross_factor: float = setting(
        2.0, "A mean that is off by this factor fails, however heavy its tail.", gt=1
    )
    index_vol_pct: float = setting(0.7, "RMSE of ATM equity and property volatilities.", ge=0)
    inflation_vol_pct: float = setting(0.3, "The same for the inflation index.", ge=0)
    fx_vol_pct: float = setting(0.3, "The same for exchange rates.", ge=0)
    spread_vol_pct: float = setting(10.0, "An issuer's spread volatility, as a share of it.", ge=0)
    bond_spread_bp: float = setting(
        50.0, "The spread that takes a bond's model price to its market value.", ge=0
    )
    fit_bp: float = setting(3.0, "RMSE of the model against the market's volatilities.", ge=0)
    repricing_bp: float = setting(2.5, "RMSE of the scenarios against the model.", ge=0)
    market_bp: float = setting(4.0, "RMSE of the scenarios against the market.", ge=0)
    worst_point: float = setting(
        3.0, "How many times its RMSE limit the worst single volatility may miss by.", ge=1
    )
    level_pct: float = setting(
        5.0, "With no model to compare with, the average miss of the market's volatilities.", ge=0
    )
    formula_pct: float = setting(
        1.0, "Bias in a volatility, beyond the error that the model's formula declares.", ge=0
    )
    explosion_pct: float = setting(0.1, "Scenarios with a one-year rate above 50%.", ge=0)
    exploded_pct: float = setting(10.0, "The share of those that fails the set.", ge=0)
    cap_binding_pct: float = setting(20.0, "Steps on which a volatility cap or bound binds.", ge=0)
    correlation: float = setting(0.03, "Bias in a correlation.", ge=0)
    twist_pct: float = setting(
        15.0, "Deviation of the curve's slope or curvature that a reduction loses or adds.", ge=0
    )
    convergence_pct: float = setting(0.5, "Half the liability's 95% interval.", ge=0)
    leakage_pct: float = setting(0.25, "Value that the reference liability loses or makes.", ge=0)
    move: float = setting(
        1.5, "How many times what noise would need, tuning may move the draws.", gt=0
    )
    share_pct: float = setting(20.0, "Of a tuned mean deflator, in one scenario.", ge=0)
    view_bp: float = setting(5.0, "A real-world mean of a rate, inflation or a spread.", ge=0)
    premium_pct: float = setting(0.1, "A real-world premium or return a year, in points.", ge=0)
    deviation_pct: float = setting(3.0, "A real-world deviation, as a share of its view.", ge=0)
    skew: float = setting(0.1, "The skewness of a real-world return.", ge=0)
    sharpe: float = setting(1.0, "The highest Sharpe ratio that a real-world set implies.", gt=0)
    one_step_pct: float = setting(0.1, "A real-world set's deflated return over a year.", ge=0)
    nested_bp: float = setting(
        1.0, "A nested set's deflated return a year, at the edge of a factor's range.", ge=0
    )
    proxy_pct: float = setting(5.0, "A proxy's RMSE, as a share of its 99.5% loss.", ge=0)
    time_step_bp: float = setting(0.5, "Time-step bias in a swaption's volatility.", ge=0)

    def changed(self) -> dict[str, float]:
        fields = type(self).model_fields
        return {name: value for name, value in self if value != fields[name].default}

    def growing(self, name: str) -> tuple[float, float]:
        """A limit a year, and the most that it may add up to, both in decimals.

        Whoever raises the first alone gets what they asked for, so it then has no end.
        """
        yearly, most, changed = (
            getattr(self, f"{name}_bp"),
            getattr(self, f"{name}_pct"),
            self.changed(),
        )
        raised = yearly > type(self).model_fields[f"{name}_bp"].default
        return yearly / 1e4, math.inf if raised and f"{name}_pct" not in changed else most / 100

    def growing_text(self, name: str) -> str:
        yearly, most = self.growing(name)
        return f"{yearly * 1e4:g} bp a year" + f", or {most * 100:g}% in all" * (most < math.inf)

    def rmse_text(self, limit: float, unit: str = " bp") -> str:
        return f"{limit:g}{unit} RMSE, or {limit * self.worst_point:g}{unit} at one point"

    @property
    def bias_text(self) -> str:
        return (
            f"Fails beyond an error bar that a correct set leaves {self.false_alarm_pct:g}% "
            "of the time."
        )
