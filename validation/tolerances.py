"""Every limit that a verdict depends on. They are our own: the regulation sets none."""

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
    bonds_bp: float = setting(5.0, "The same for deflated bonds, maturing by year 50.", ge=0)
    long_bonds_bp: float = setting(30.0, "The same for bonds that mature later.", ge=0)
    strategies_bp: float = setting(10.0, "Deflated strategies against 1, per year held.", ge=0)
    assets_bp: float = setting(15.0, "The same for deflated indices and credit.", ge=0)
    index_vol_pct: float = setting(0.7, "RMSE of ATM equity and property volatilities.", ge=0)
    inflation_vol_pct: float = setting(0.3, "The same for the inflation index.", ge=0)
    fit_bp: float = setting(3.0, "RMSE of the model against the market's volatilities.", ge=0)
    repricing_bp: float = setting(2.5, "RMSE of the scenarios against the model.", ge=0)
    market_bp: float = setting(4.0, "RMSE of the scenarios against the market.", ge=0)
    formula_pct: float = setting(
        1.0, "Bias in a volatility, beyond the error that the model's formula declares.", ge=0
    )
    explosion_pct: float = setting(0.1, "Scenarios with a one-year rate above 50%.", ge=0)
    correlation: float = setting(0.03, "Bias in a correlation.", ge=0)
    convergence_pct: float = setting(0.5, "Half the liability's 95% interval.", ge=0)
    leakage_pct: float = setting(0.25, "Value that the reference liability loses or makes.", ge=0)
    time_step_bp: float = setting(0.5, "Time-step bias in a swaption's volatility.", ge=0)

    def changed(self) -> dict[str, float]:
        fields = type(self).model_fields
        return {name: value for name, value in self if value != fields[name].default}
