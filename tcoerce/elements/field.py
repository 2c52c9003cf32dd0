"""A finite element function, free of the engine that computed it."""

from __future__ import annotations

from dataclasses import dataclass

from tcoerce.arrays import Array
from tcoerce.elements.jets import Jet
from tcoerce.elements.pieces import Pieces
from tcoerce.elements.quadrature import Rule
from tcoerce.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """m piecewise polynomials, by their Bernstein coefficients (pieces, polynomials, m)."""

    pieces: Pieces
    degree: int
    coefficients: Array

    @property
    def mesh(self) -> Mesh:
        """The mesh it lives on."""
        return self.pieces.mesh

    def jet(self, rule: Rule) -> Jet:
        """Its derivatives at the points of a rule on its own pieces."""
        return Jet(rule, self.degree, self.coefficients[rule.pieces])
