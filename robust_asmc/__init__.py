"""Monte Carlo robustness of reaction-diffusion plants under adaptive sliding-mode boundary control.

The names in ``__all__`` are the public interface; everything else may change.
"""

import lazy_loader

from robust_asmc import arguments as _arguments

__version__ = "0.4.0"

# The names in __init__.pyi load on first use, so no command waits for libraries it does not need.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    globals()[name] = member = _arguments.public(_load(name), __name__)
    return member
