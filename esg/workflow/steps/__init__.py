"""The steps of the work, from a book to a run folder.

`__init__.pyi` lists what the layer above loads on first use, so that errors come at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
