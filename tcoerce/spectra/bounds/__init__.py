"""Proved two-sided bounds on the continuous eigenvalues of convex polygons and polyhedra."""

from tcoerce.spectra.bounds.enclosure import proved_enclosure

__all__ = ["proved_enclosure"]
