"""The Laplacian in conforming Lagrange elements, whose Ritz values are upper bounds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tcoerce.arrays import Array
from tcoerce.engines.embedded.algebra import ScipyAlgebra
from tcoerce.problem import Problem
from tcoerce.spectra.bounds.broken import Broken, assemble


class Lagrange:
    """The continuous functions of a broken space, zero on the boundary if it is soft."""

    def __init__(self, space: Broken, soft: bool) -> None:
        self.space, mesh = space, space.mesh
        self._free = np.ones(space.nodes.max() + 1, dtype=bool)
        if soft:
            outer = mesh.facets.cells[mesh.facets.of_cell, 1] < 0
            self._free[space.nodes[outer @ (space.indices == 0).T]] = False
        volumes, D = mesh.volumes[:, None, None], space.derivatives
        metric = volumes * space.gradients @ space.gradients.transpose(0, 2, 1)
        stiffness = np.tensordot(metric, D.transpose(0, 2, 1)[:, None] @ space.mass @ D, axes=2)
        self.problem = laplace_problem(
            assemble(stiffness, space.nodes, self._free),
            assemble(volumes * space.mass, space.nodes, self._free),
        )

    def functions(self, vectors: Array) -> Array:
        """Vectors of unknowns as functions of the broken space."""
        whole = np.zeros((len(self._free), vectors.shape[1]))
        whole[self._free] = vectors
        return whole[self.space.nodes]


def laplace_problem(stiffness: Any, mass: Any) -> Problem:
    """The eigenproblem of the Laplacian on a domain of unit extent. Its k plays no part."""
    return Problem(ScipyAlgebra(mass.shape[0]), stiffness, mass, 1.0, scale=math.pi**2)
