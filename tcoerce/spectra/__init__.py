"""Eigenvalues: of e_h on a mesh, and of the continuous problem."""

from tcoerce.spectra.closed_forms import exact_eigenvalues
from tcoerce.spectra.full import full_eigenpairs
from tcoerce.spectra.inertia import count_below
from tcoerce.spectra.lowest import Eigenpairs, eigenpairs

__all__ = ["Eigenpairs", "count_below", "eigenpairs", "exact_eigenvalues", "full_eigenpairs"]
