"""Figures from paper 3 of Kaisajuntti (2011), and histories simulated from SABR."""

import numpy as np

import esg

OFFSETS = np.array([-200, -100, -50, -25, 0, 25, 50, 100, 200]) / 1e4
# Table 3.2 with beta = 0: alpha, nu and rho by expiry.
NORMAL_SABR = {
    2: (0.0057, 0.309, 0.060),
    3: (0.0056, 0.290, 0.042),
    4: (0.0056, 0.278, 0.023),
    5: (0.0055, 0.275, 0.003),
    6: (0.0054, 0.268, 0.007),
    7: (0.0054, 0.263, 0.012),
    8: (0.0053, 0.255, 0.017),
    9: (0.0053, 0.249, 0.022),
    10: (0.0052, 0.243, 0.027),
    12: (0.0050, 0.233, 0.028),
    15: (0.0048, 0.221, 0.031),
    20: (0.0044, 0.203, 0.035),
    25: (0.0041, 0.192, 0.038),
    30: (0.0038, 0.183, 0.041),
}
TABLE_3_3 = {
    0.0: esg.SabrMr(0.006, 0.065, 0.098, 0.317, 0.033),
    0.5: esg.SabrMr(0.027, 0.068, 0.050, 0.278, -0.233, beta=0.5),
    1.0: esg.SabrMr(0.122, 0.078, 0.015, 0.283, -0.476, beta=1.0),
}
# The paper does not print its forwards. These are illustrative, from 5% down to 4.5%.
YEARS = np.arange(1.0, 61)
CURVE = esg.Curve.from_zero_rates(YEARS, 0.047 + 0.003 * np.sin(YEARS / 12))


def table_3_2(forward=0.05):
    return [
        esg.Smile(
            expiry,
            forward,
            forward + OFFSETS,
            esg.Sabr(alpha, 0, rho, nu).normal_vols(forward, forward + OFFSETS, expiry),
        )
        for expiry, (alpha, nu, rho) in NORMAL_SABR.items()
    ]


def sabr_history(beta, rho, expiry=10, days=556, seed=0, remarks=0.0):
    """Daily smiles as the rate and its volatility move. `remarks` is the share of days on which
    rho is marked afresh."""
    rng, nu, forward, day = np.random.default_rng(seed), 0.25, 0.05, 1 / 252
    alpha, marked, history = 0.11 * forward ** (1 - beta), rho, []
    for own, other in rng.standard_normal((days, 2)) * np.sqrt(day):
        marked = rho + rng.normal(0, 0.01) if rng.random() < remarks else marked
        strikes = forward + np.array([-0.01, 0, 0.01])
        vols = esg.Sabr(alpha, beta, marked, nu).black_vols(forward, strikes, expiry)
        history.append(esg.Smile(expiry, forward, strikes, vols, "black"))
        forward += alpha * forward**beta * own
        alpha *= np.exp(nu * (rho * own + np.sqrt(1 - rho**2) * other) - nu**2 * day / 2)
    return history
