"""What the rest of the package relies on in a rate model, as pytest tests."""

import pickle
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar
from unittest import SkipTest

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from esg.market.instruments import Cap, Instrument, Swaption
from esg.models.protocols import HasSpotTwin, PricesOptions, RateModel
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.workflow.steps.calibrating import CalibratedJob, calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.simulating import findings_of

_ANNUAL = Grid.regular(6, [0.25, 1, 2, 9, 10, 11])
_UNEVEN = Grid.regular(2, [1 / 12, 1, 1.5, 10], steps_per_year=4, first_step_months=2)


class ModelContract:
    """Subclass it in a test module, and name a registered model:

        class TestMyModel(ModelContract):
            name = "my-model"

    It calibrates to the built-in example, with any `settings` on top.
    """

    name: ClassVar[str]
    settings: ClassVar[Mapping[str, Any]] = {}
    matches_curve: ClassVar[bool] = True

    @classmethod
    @cache
    def prepared(cls) -> CalibratedJob:
        quick = {"horizon": 15, "scenarios": 500, "zc_terms": "1-30", "feeds": "none"}
        return calibrate_job(Job.read(None, quick | {"model": cls.name, **cls.settings}))

    @property
    def model(self) -> RateModel:
        return self.prepared().calibration.model

    def simulated(self, grid: Grid, count: int = 70) -> tuple[Floats, Batch]:
        simulator = self.model.prepare(grid, 1)
        size = (count, len(simulator.shape.steps), simulator.shape.drivers)
        draws = np.random.default_rng(2).standard_normal(size)
        return draws, simulator.simulate(draws)

    def test_its_parameters_rebuild_the_same_model(self) -> None:
        values, options = self.model.parameters(), self.prepared().job.settings.model
        again = type(self.model).from_parameters(self.model.curve, options, values)
        assert again.parameters() == values
        assert np.isfinite(list(values.values())).all()
        draws, batch = self.simulated(_ANNUAL)
        assert_array_equal(again.prepare(_ANNUAL, 1).simulate(draws).bonds, batch.bonds)

    def test_its_simulator_survives_pickling_and_leaves_its_draws_alone(self) -> None:
        draws, batch = self.simulated(_ANNUAL)
        simulator, before = pickle.loads(pickle.dumps(self.model.prepare(_ANNUAL, 1))), draws.copy()
        assert_array_equal(simulator.simulate(draws).bonds, batch.bonds)
        assert_array_equal(draws, before)

    def test_a_scenario_depends_on_its_own_draws_alone(self) -> None:
        draws, batch = self.simulated(_ANNUAL)
        few = self.model.prepare(_ANNUAL, 1).simulate(draws[65:68])
        assert_allclose(few.bonds, batch.bonds[65:68], rtol=1e-11)
        assert_allclose(few.deflator, batch.deflator[65:68], rtol=1e-11)

    def test_it_fills_any_grid_from_todays_curve(self) -> None:
        for grid in (_ANNUAL, _UNEVEN):
            _, batch = self.simulated(grid)
            assert batch.bonds.shape == (len(batch), len(grid.times), len(grid.terms))
            assert all((np.isfinite(x) & (x > 0)).all() for x in (batch.bonds, batch.deflator))
            assert_allclose(batch.deflator[:, 0], 1.0, rtol=1e-12)
            if self.matches_curve:
                assert_allclose(batch.bonds[:, 0] / self.model.curve.discount(grid.terms), 1, 1e-9)

    def test_cash_rolls_over_the_one_step_bond(self) -> None:
        for grid in (_ANNUAL, _UNEVEN):
            _, batch = self.simulated(grid)
            one_step = np.column_stack([batch.bond(h)[:, i] for i, h in enumerate(grid.steps)])
            assert_allclose(batch.cash_index[:, 1:] * one_step, batch.cash_index[:, :-1], 1e-12)
            if self.model.measure == "spot":
                assert_allclose(batch.deflator * batch.cash_index, 1.0, rtol=1e-12)

    def test_its_rate_shock_is_standard_normal_and_moves_the_ten_year_rate(self) -> None:
        _, batch = self.simulated(_ANNUAL, 2000)
        shocks = batch.rate_shock
        assert shocks is not None
        assert shocks.shape == (len(batch), len(_ANNUAL.steps))
        weights = None
        if isinstance(self.model, HasSpotTwin):
            weights = (batch.deflator * batch.cash_index)[:, -1]
        mean, covariance = np.average(shocks, 0, weights), np.cov(shocks.T, aweights=weights)
        assert np.abs(mean).max() < 4 / np.sqrt(len(batch))
        assert np.abs(covariance - np.eye(shocks.shape[1])).max() < 6 / np.sqrt(len(batch))
        forward = batch.bond(11)[:, :-1] / batch.bond(1)[:, :-1]
        surprise = np.log(forward / batch.bond(10)[:, 1:])
        assert np.corrcoef(surprise.ravel(), shocks.ravel())[0, 1] > 0.8

    def test_its_formula_keeps_put_call_parity(self) -> None:
        if not isinstance(model := self.model, PricesOptions):
            raise SkipTest("the model has no option formula")
        if not self.matches_curve:
            raise SkipTest("the model does not match the curve that values the swaps")
        options: list[Swaption | Cap] = [Swaption(5, 10, 0.035), Cap(5, 0.5, 0.02)]
        opposites: list[Instrument] = [option.opposite() for option in options]
        swaps = [option.swap.value(model.curve) for option in options]
        assert_allclose(model.price(options) - model.price(opposites), swaps, atol=1e-6)

    def test_validation_fails_it_only_if_it_cannot_match_the_curve(self) -> None:
        findings = findings_of(self.prepared())
        failed = [(f.test, f.summary) for f in findings if f.verdict == "fail"]
        if self.matches_curve:
            assert not failed, failed
        else:
            assert findings["curve"].verdict == "fail"
            assert findings["conditional"].verdict == "pass", findings["conditional"].summary
