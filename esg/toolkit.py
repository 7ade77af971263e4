"""What the author of a model, an asset class or a feed builds with.

`toolkit.pyi` lists the names. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("esg", __file__)
