from types import MappingProxyType

from esg.testing import ModelContract


class TestHoLee(ModelContract):
    name = "ho-lee"


class TestG2pp(ModelContract):
    name = "g2pp"


class TestPiecewiseG2pp(ModelContract):
    name = "g2pp"
    settings = MappingProxyType({"model.structure": "all-piecewise"})
