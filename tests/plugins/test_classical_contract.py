from types import MappingProxyType

import pytest

from esg.testing import ModelContract


class TestHoLee(ModelContract):
    name = "ho-lee"


class TestG2pp(ModelContract):
    name = "g2pp"


class TestPiecewiseG2pp(ModelContract):
    name = "g2pp"
    settings = MappingProxyType({"model.structure": "piecewise"})


class TestGaussianHjm(ModelContract):
    name = "gaussian-hjm"


class TestVasicek(ModelContract):
    name = "vasicek"
    matches_curve = False


class TestCir(ModelContract):
    name = "cir"
    matches_curve = False


class TestCirPp(ModelContract):
    name = "cir-pp"


class TestBlackKarasinski(ModelContract):
    name = "black-karasinski"


@pytest.mark.slow
class TestTwoFactorBlackKarasinski(ModelContract):
    name = "black-karasinski"
    settings = MappingProxyType({"model.factors": 2})


class TestSwapMarket(ModelContract):
    name = "swap-market"
