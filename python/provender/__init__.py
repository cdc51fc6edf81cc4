"""Supply planning by exact mathematics.

The names in `__all__` are the public interface. Submodules are private and may move.
"""

import lazy_loader

from provender import _core, _moved

_moved.install()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = _core.VERSION
