"""Choosing an engine, and importing it only then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tcoerce.case import checks

if TYPE_CHECKING:
    from tcoerce.elements.reference import Element
    from tcoerce.engines.protocol import Assembler
    from tcoerce.geometry.mesh import Mesh

ENGINES = ("auto", "embedded", "firedrake")


@dataclass(frozen=True)
class Engine:
    """An engine with its options. ``solver_parameters`` are PETSc options, as in Firedrake."""

    name: str
    solver_parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ranks(self) -> int:
        """The number of processes that share the work."""
        return 1

    def assembler(self, mesh: Mesh, element: Element) -> Assembler:
        """The engine at work on one mesh."""
        from tcoerce.engines.embedded.assembler import EmbeddedAssembler

        return EmbeddedAssembler(mesh, element)


def select_engine(
    engine: str | Engine, domain: Any = None, solver_parameters: Mapping[str, Any] | None = None
) -> Engine:
    """The engine that a name stands for on this domain."""
    if isinstance(engine, Engine):
        return engine
    checks.choice("engine", engine, ENGINES)
    return Engine("embedded", solver_parameters or {})
