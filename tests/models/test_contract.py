from types import MappingProxyType

from esg.testing import ModelContract


class TestLmm(ModelContract):
    name = "lmm"


class TestArbitrageFreeLmmWithFiveFactors(ModelContract):
    name = "lmm"
    settings = MappingProxyType({"model.scheme": "arbitrage-free", "model.factors": 5})


class TestHullWhite(ModelContract):
    name = "hull-white"
