"""From a domain to a mesh."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from tcoerce.case.domains import Grid
from tcoerce.errors import InputError
from tcoerce.geometry.grids import grid_mesh
from tcoerce.geometry.mesh import Mesh

_LEAST_CELLS_ACROSS = {2: 8, 3: 2}


def mesh_domain(domain: Any, h: float, check_cells: Callable[[float, int], None]) -> Mesh:
    """The mesh of a domain, of size at most ``h`` where the domain states no size of its own.

    ``check_cells(cells, dimension)`` sees the expected number of cells before any is made.
    """
    if isinstance(domain, Mesh):
        return domain
    if isinstance(domain, Grid):
        h = domain.h or min(h, max(domain.size) / _LEAST_CELLS_ACROSS[domain.dimension])
        counts = [domain.cells or max(1, math.ceil(side / h - 1e-9)) for side in domain.size]
        check_cells(math.factorial(len(counts)) * math.prod(map(float, counts)), len(counts))
        return grid_mesh(domain, counts)
    raise InputError(f"the domain must be a shape, a MeshFile or a Mesh, not {domain!r}")
