"""The settings that fit a smile model to the cube."""

from esg.options import Options


class SmileOptions(Options):
    pass
