"""Defects to plant in a simulator, on any grid, and the tests that each must fail."""

from dataclasses import replace

import numpy as np

import esg
from esg.numerics.gaussian import decay_integral
from tests.validation.planted import rebuilt


def no_drift(simulator, draws):
    """Each shifted forward is a martingale on its own."""
    steps, grid = simulator.steps, simulator.grid
    moves = np.einsum("psf,skf->psk", draws, steps.roots) - (steps.roots**2).sum(axis=2) / 2
    logs = moves.cumsum(axis=1)[:, np.flatnonzero(np.diff(steps.dates, append=-1))]
    growth = 1 + simulator.levels * np.exp(np.pad(logs, ((0, 0), (1, 0), (0, 0)))) - simulator.shift
    start = grid.times[:, None, None] - np.arange(len(simulator.levels))[:, None]
    covered = np.clip(start + grid.terms, 0, 1) - np.clip(start, 0, 1)  # (time, forward, term)
    rises = np.log(growth / growth[:, :1]).transpose(1, 0, 2) @ covered
    today = simulator.curve.forward_discount(grid.times[:, None], grid.terms)
    bonds = today * np.exp(-rises.transpose(1, 0, 2))
    return esg.Batch.from_bonds(grid, bonds, simulator.rate_shock(draws))


def wrong_convexity(simulator, draws):
    """B^2 y for B^2 y / 2."""
    batch, model, grid = simulator.simulate(draws), simulator.model, simulator.grid
    loadings = decay_integral(model.mean_reversion, grid.terms)
    extra = np.outer(model.state_variance(grid.times), loadings**2) / 2
    return rebuilt(batch, batch.bonds * np.exp(-extra))


def lagged_deflator(simulator, draws):
    batch = simulator.simulate(draws)
    return replace(batch, deflator=np.hstack([batch.deflator[:, :1], batch.deflator[:, :-1]]))


def curve_off_by_5_bp(simulator, draws):
    batch = simulator.simulate(draws)
    return rebuilt(batch, batch.bonds * np.exp(-5e-4 * batch.grid.terms))


def volatility_times(factor):
    def defect(simulator, draws):
        if hasattr(simulator, "steps"):
            return simulator.simulate(draws, np.full(draws.shape[:2], factor))
        volatilities = tuple(factor * one for one in simulator.model.volatilities)
        model = replace(simulator.model, volatilities=volatilities)
        return model.prepare(simulator.grid).simulate(draws)

    return defect


def floored_at_zero(simulator, draws):
    batch = simulator.simulate(draws)
    return rebuilt(batch, np.minimum(batch.bonds, 1.0))


def mislabelled_bond(simulator, draws):
    batch = simulator.simulate(draws)
    batch.bond(17)[:] = batch.bond(18)
    return batch


def shuffled_between_dates(simulator, draws):
    batch, rng = simulator.simulate(draws), np.random.default_rng(0)
    for date in range(len(batch.grid.times)):
        order = rng.permutation(len(batch))
        for values in (batch.deflator, batch.cash_index, batch.bonds):
            values[:, date] = values[order, date]
    return batch


def one_nan(simulator, draws):
    batch = simulator.simulate(draws)
    batch.bond(7)[min(416, len(batch) - 1), 23] = np.nan
    return batch


def one_factor_only(simulator, draws):
    steps = simulator.steps
    roots = np.linalg.norm(steps.roots, axis=2, keepdims=True) * np.eye(steps.roots.shape[2])[0]
    return replace(simulator, steps=replace(steps, roots=roots)).simulate(draws)


DEFECTS = [
    (
        "lmm",
        no_drift,
        {"deflator", "bonds", "strategies", "conditional", "parity", "liability"},
    ),
    ("hull-white", wrong_convexity, {"bonds", "conditional"}),
    ("lmm", lagged_deflator, {"deflator", "cash"}),
    ("lmm", curve_off_by_5_bp, {"curve", "deflator"}),
    ("lmm", volatility_times(1.1), {"swaptions", "caps", "out_of_the_money"}),
    ("hull-white", volatility_times(0.9), {"swaptions", "caps"}),
    ("lmm", floored_at_zero, {"deflator", "bonds"}),
    ("lmm", mislabelled_bond, {"curve", "bonds"}),
    ("lmm", shuffled_between_dates, {"cash", "conditional"}),
    ("lmm", one_nan, {"values"}),
    ("lmm", one_factor_only, {"rate_correlations"}),
]
