"""The domains a case can name. They describe a shape; `tcoerce.geometry` meshes it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import ClassVar

from tcoerce.case import checks
from tcoerce.errors import InputError


@dataclass(frozen=True)
class Shape:
    """A domain that tcoerce meshes itself. Without ``h``, the mesh size follows the wavelength."""

    dimension: ClassVar[int] = 2

    _: KW_ONLY
    h: float | None = None

    def __post_init__(self) -> None:
        if self.h is not None:
            checks.settle(self, h=checks.positive("h", self.h))


def _lengths(name: str, value: Sequence[float], count: int) -> tuple[float, ...]:
    entries = checks.vector(name, value, (count,))
    return tuple(checks.positive(f"each entry of {name}", entry) for entry in entries)


@dataclass(frozen=True)
class Grid(Shape):
    """A product of intervals from the origin, with ``cells`` cells a side."""

    size: Sequence[float] = ()
    cells: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, size=_lengths("size", self.size, self.dimension))
        if self.cells is not None:
            checks.settle(self, cells=checks.whole("cells", self.cells))
            if self.h is not None:
                raise InputError("the domain has both cells and h; give one of them")


@dataclass(frozen=True)
class Rectangle(Grid):
    """[0, a] × [0, b]. Its sides are named left, right, bottom and top."""

    size: Sequence[float] = (1.0, 1.0)


@dataclass(frozen=True)
class Box(Grid):
    """[0, a] × [0, b] × [0, c]. Its faces are left, right (x), front, back (y), bottom, top (z)."""

    dimension: ClassVar[int] = 3

    size: Sequence[float] = (1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Disc(Shape):
    """The disc of this radius about the origin."""

    radius: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, radius=checks.positive("radius", self.radius))


@dataclass(frozen=True)
class MeshFile:
    """A mesh stored in a file."""

    file: str | os.PathLike[str]

    def __post_init__(self) -> None:
        if not os.path.isfile(self.file):  # noqa: PTH113 (Path.is_file raises on odd names)
            raise InputError(f"the mesh file {os.fspath(self.file)!r} does not exist")
        checks.settle(self, file=Path(self.file).absolute())


SHAPES: dict[str, type[Shape]] = {"rectangle": Rectangle, "box": Box, "disc": Disc}
