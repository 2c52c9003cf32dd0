"""Whether the domain of a mesh is convex."""

from __future__ import annotations

import numpy as np

from tcoerce.geometry.mesh import Mesh
from tcoerce.geometry.topology import find_rows

_ALONG_ARCS = np.array([1e-5, 1e-3, *np.arange(1, 8) / 8, 1 - 1e-3, 1 - 1e-5])  # ends show kinks


def is_convex(mesh: Mesh) -> bool:
    """Whether the whole boundary lies on that of the convex hull, to rounding.

    A notch, a hole, a slit or a second component puts some of the boundary inside the hull.
    """
    from scipy.spatial import ConvexHull

    outer = mesh.facets.vertices[mesh.facets.boundary]
    points = mesh.points[np.unique(outer)]
    if mesh.arcs is not None:
        outer = outer[find_rows(mesh.arcs.edges, outer) < 0]
        points = np.vstack([points, mesh.arcs.at(_ALONG_ARCS).reshape(-1, 2)])
    # A facet lies in a supporting plane if its centroid does.
    points = np.vstack([points, mesh.points[outer].mean(axis=1)])
    points = (points - points.mean(axis=0)) / mesh.extent
    planes = np.unique(ConvexHull(points).equations, axis=0)
    return all(
        (part @ planes[:, :-1].T + planes[:, -1]).max(axis=1).min() >= -mesh.noise / mesh.extent
        for part in np.array_split(points, 1 + len(points) * len(planes) // 4_000_000)
    )
