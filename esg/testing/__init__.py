"""The model contract suite, for the authors of plug-ins."""

from esg.testing.contract import ModelContract

__all__ = ["ModelContract"]
