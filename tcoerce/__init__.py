"""Spectral and T-coercivity analysis of the nematic Helmholtz–Korteweg equation.

The public API is the names listed in ``__init__.pyi``, `tcoerce.spectra` and `tcoerce.operators`.
Each is imported when it is first used, so importing the package loads no numerical library.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
