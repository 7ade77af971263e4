from esg.testing import ModelContract


class TestMarkovFunctional(ModelContract):
    name = "markov-functional"


class TestParametricMfm(ModelContract):
    name = "parametric-mfm"
