"""Monte Carlo robustness of reaction-diffusion plants under adaptive sliding-mode boundary control.

The names in ``__all__`` are the public interface; everything else may change.
"""

import lazy_loader

# The names in __init__.pyi load on first use, so no command waits for libraries it does not need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
