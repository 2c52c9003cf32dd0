"""The job of ``tcoerce spectrum``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tcoerce import limits
from tcoerce.analysis.posing import assemble
from tcoerce.arrays import Array
from tcoerce.case import checks
from tcoerce.case.model import Case
from tcoerce.discretisation import Discretisation
from tcoerce.display import phrases
from tcoerce.display.document import Document, Number, Table
from tcoerce.display.result import Result
from tcoerce.elements.field import Field
from tcoerce.operators.penalty import blaming_eta, chosen_eta
from tcoerce.spectra.lowest import Eigenpairs, eigenpairs

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Result):
    """Eigenpairs on one mesh."""

    discretisation: Discretisation
    eta: float
    pairs: Eigenpairs

    @property
    def eigenvalues(self) -> Array:
        """In ascending order, with multiplicity."""
        return self.pairs.values

    @property
    def residuals(self) -> Array:
        """The relative residual of each pair."""
        return self.pairs.residuals

    @property
    def dofs(self) -> int:
        """The number of unknowns."""
        return self.discretisation.algebra.size

    def eigenfunction(self, index: int) -> Field:
        """The eigenfunction of ``eigenvalues[index]``, with norm 1 in L²."""
        return self.discretisation.field(self.pairs.vectors[:, index])

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        columns = {"eigenvalue": self.eigenvalues, "error": self.pairs.errors}
        index = pandas.RangeIndex(1, len(self.pairs) + 1, name="i")
        return pandas.DataFrame(columns | {"residual": self.residuals}, index=index)

    def _entries(self) -> dict[str, Any]:
        return {"dofs": self.dofs, "eta": self.eta, **eigenvalue_entries(self.pairs)}

    def _document(self) -> Document:
        below = int((self.eigenvalues < self.case.k**2).sum())
        side = "All" if below == len(self.pairs) else f"{below} of them"
        headline = (
            f"The lowest {phrases.plural(len(self.pairs), 'eigenvalue')} of e_h, complete by "
            f"inertia. {side} below k² = {self.case.k**2:.6g}."
        )
        setting = [phrases.setting(self.discretisation, self.eta)]
        tables = [eigenvalue_table(self.pairs, range(len(self.pairs)))]
        return Document(phrases.title(self.case), headline, "neutral", setting, tables, self.notes)


def eigenvalue_entries(pairs: Eigenpairs | None) -> dict[str, Any]:
    """The JSON keys of a list of eigenpairs."""
    lists = ([], [], []) if pairs is None else (pairs.values, pairs.residuals, pairs.errors)
    return dict(zip(("eigenvalues", "residuals", "eigenvalue_errors"), lists, strict=True))


def eigenvalue_table(pairs: Eigenpairs, shown: range, title: str = "Eigenvalues") -> Table:
    """Some of the eigenvalues, to the digits that are right on this mesh."""
    rows = [
        (i + 1, Number(pairs.values[i].item(), pairs.errors[i]), f"{pairs.residuals[i]:.0e}")
        for i in shown
    ]
    return Table("eigenvalues", title, ("i", "λ_h", "residual"), rows)


def spectrum(
    case: Case,
    count: int = 10,
    *,
    engine: str = "auto",
    solver_parameters: Mapping[str, Any] | None = None,
) -> Spectrum:
    """The ``count`` lowest eigenpairs of e_h on the mesh of the case."""
    count = checks.whole("the number of eigenvalues", count)
    discretisation = assemble(case, engine=engine, solver_parameters=solver_parameters)
    limits.check_eigenpairs(count, discretisation.algebra.size, discretisation.algebra.ranks)
    eta = chosen_eta(discretisation)
    with blaming_eta(discretisation, eta):
        pairs = eigenpairs(discretisation.problem(eta, nematic=False), count)
    caveat = (
        "The digits shown are right for this mesh. How near they are to the continuous "
        "eigenvalues is for the report to say."
    )
    return Spectrum(
        case=case,
        engine=discretisation.engine.name,
        notes=(*discretisation.mesh.notes, caveat),
        discretisation=discretisation,
        eta=eta,
        pairs=pairs,
    )
