"""The loop that tightens the bounds until they settle i* and γ₀."""

from __future__ import annotations

import math

import numpy as np

from tcoerce import dispersion, limits, progress
from tcoerce.arrays import Array
from tcoerce.errors import InputError, SolverError
from tcoerce.geometry.mesh import Mesh
from tcoerce.geometry.refine import refine
from tcoerce.linalg.vectors import EPSILON
from tcoerce.spectra.bounds.broken import Broken
from tcoerce.spectra.bounds.crouzeix_raviart import CrouzeixRaviart, interpolation_constant
from tcoerce.spectra.bounds.lagrange import Lagrange
from tcoerce.spectra.bounds.lehmann import Trial, trial
from tcoerce.spectra.bounds.outline import outline
from tcoerce.spectra.bounds.subdivision import subdivide
from tcoerce.spectra.index import Enclosure
from tcoerce.spectra.inertia import count_below
from tcoerce.spectra.lowest import eigenpairs

_DEGREES = {2: (6, 10), 3: (4, 7)}  # the first and the highest
_PHASE = {2: 6.0, 3: 7.0}  # h√μ on the first mesh
_CLEAR = (
    1.00137  # an eigenvalue this far above k² is clear of it; no round number, to miss them all
)
_SPARE = 8  # eigenvalues beyond k² among which a gap is sought
_GAP_SHARE = 0.3  # C² as a share of the gap in 1/μ: the discretisation takes up to as much again
_BULK = 0.8  # the share of the indicators that is marked
_SMOOTH = 0.25  # if that takes this share of the cells, the degree is raised instead
_NEAR, _RESONANT_WIDTH = 1e-6, 1e-9
_MAX_LEVELS = 40
_MAX_BLOCK_ENTRIES = 50_000_000  # functions × unknowns: 400 MB for each copy


def proved_enclosure(
    mesh: Mesh, alpha: float, boundary: str, k: float, tolerance: float, max_dofs: int = 200_000
) -> Enclosure:
    """Bounds on λ = αμ² + μ up to beyond k², for a convex domain that is all soft or all hard.

    They are tightened until i* is decided and γ₀ has this relative width, or until an eigenvalue
    at k² is known to 1e-9. If ``max_dofs`` or rounding comes first, they are wider but still
    valid, and ``reason`` says so.
    """
    search = _Search(mesh, alpha, boundary == "soft", k, tolerance, max_dofs)
    try:
        return search.enclosure(search.run())
    except (SolverError, np.linalg.LinAlgError) as error:
        if not len(search.upper):
            raise SolverError(f"no bounds on the continuous eigenvalues: {error}") from None
        return search.enclosure(f"a solver failed ({error})")


class _Search:
    """The best bounds so far on the μ of the outline, and the means to improve them."""

    def __init__(
        self, mesh: Mesh, alpha: float, soft: bool, k: float, tolerance: float, max_dofs: int
    ) -> None:
        self.alpha, self.soft, self.k, self.tolerance = alpha, soft, k, tolerance
        self.outline, self.d = outline(mesh), mesh.dimension
        self.target = _CLEAR * dispersion.to_laplace(k**2, alpha) * self.outline.length**2
        self.lower, self.upper = np.empty(0), np.empty(0)
        self.m, self.rho = 0, 0.0  # ρ ≤ μ_{m+1}
        self.cuts = 0  # of the finest mesh whose Crouzeix–Raviart eigenvalues are in `lower`

        # Weyl's law: about density × μ^(d/2) eigenvalues lie below μ.
        density = self.outline.mesh.volumes.sum() / {2: 4 * math.pi, 3: 6 * math.pi**2}[self.d]
        count = density * self.target ** (self.d / 2) + _SPARE
        if count > limits.MAX_EIGENPAIRS:
            raise InputError(
                f"k = {k:g} has about {count:.3g} eigenvalues below k², "
                f"beyond the limit of {limits.MAX_EIGENPAIRS:,}"
            )
        self.budget = int(
            min(max_dofs, limits.MAX_DOFS_PER_RANK[self.d], _MAX_BLOCK_ENTRIES / count)
        )
        self.base = self._first_mesh(_PHASE[self.d] * (density / count) ** (1 / self.d))
        self.constant = interpolation_constant(self.base)

    def run(self) -> str | None:
        """Tighten the bounds, and return what stopped that early, if anything did."""
        mesh, (degree, highest) = self.base, _DEGREES[self.d]
        over_budget = f"the budget of {self.budget:,} unknowns was reached"
        for _ in range(_MAX_LEVELS):
            functions = self._level(mesh, degree)
            if self._is_settled():
                return None
            width = functions.indicators.sum()
            if not self.m and width < self.constant**2 * self.upper[0] / self._most_cuts() ** 2:
                return over_budget  # what is left is the error of Crouzeix–Raviart
            if width < functions.noise:
                return "rounding stopped progress" if self.m else over_budget
            marked = _bulk(functions.indicators)
            if len(marked) > _SMOOTH * len(mesh.cells) and degree < highest:
                degree += 1
            else:
                mesh = refine(mesh, marked)
            if self._flux_dofs(mesh, degree) > self.budget:
                return over_budget
        return f"{_MAX_LEVELS} refinements did not suffice"

    def enclosure(self, stopped: str | None = None) -> Enclosure:
        """The bounds on λ for the domain that was given."""
        slack = self.outline.uncertainty(self.upper) + 8 * EPSILON
        mu = np.array([self.lower * np.maximum(1 - slack, 0), self.upper * (1 + slack)])
        lower, upper = dispersion.from_laplace(mu / self.outline.length**2, self.alpha)
        method = "Crouzeix–Raviart elements" + (" and Lehmann–Goerisch" if self.m else "")
        reason = (
            f"The eigenvalues are bounded above by Lagrange elements and below by {method}, "
            "which is a proof up to rounding"
        )
        ending = f"; the bounds are wider than was asked because {stopped}." if stopped else "."
        return Enclosure(np.maximum.accumulate(lower), upper, "proved", reason + ending)

    def _level(self, mesh: Mesh, degree: int) -> Trial:
        """Improve the bounds with the Ritz functions of one Lagrange space."""
        progress.step(f"eigenvalue bounds of degree {degree} on {len(mesh.cells):,} cells")
        lagrange = Lagrange(Broken(mesh, degree), self.soft)
        problem = lagrange.problem
        needed = min(count_below(problem, self.target) + 1, problem.dofs)
        count = self.m if self.m >= needed else needed + _SPARE + needed // 8
        pairs = eigenpairs(problem, min(count, problem.dofs))
        if self.m < needed:
            self.m, self.rho = self._prove_gap(pairs.values, needed)
        pairs = pairs.first(self.m or needed)
        shift = float(pairs.values[needed - 1])
        functions = trial(
            lagrange.space, lagrange.functions(pairs.vectors), pairs.values, shift, self.soft
        )
        self._keep_upper(functions.upper())
        if self.m:
            self._keep_lower(functions.lower(self.rho))
        else:
            self._plain_lower_bounds()
        return functions

    def _prove_gap(self, ritz: Array, needed: int) -> tuple[int, float]:
        """An m ≥ needed and a ρ ≤ μ_{m+1} well above μ_m, or zeros if that is out of reach."""
        inverse = 1 / ritz[needed - 1 :]
        if len(inverse) < 2:
            return 0, 0.0
        j = int(np.diff(inverse).argmin())
        gap, m = inverse[j] - inverse[j + 1], needed + j
        cuts = self.constant / math.sqrt(_GAP_SHARE * gap) if gap > 0 else math.inf
        if cuts > 1.25 * self._most_cuts():
            return 0, 0.0
        coarse = self._crouzeix_raviart(min(math.ceil(cuts), self._most_cuts()))
        for share in (0.6, 0.9):
            rho = 1 / (inverse[j + 1] + share * gap)
            if coarse.proves(rho, m):
                return m, float(rho)
        return 0, 0.0

    def _plain_lower_bounds(self) -> None:
        """With no gap to use, refine Crouzeix–Raviart alone for as long as that is of use."""
        while not self._is_settled() and self.cuts < self._most_cuts():
            self.cuts = min(max(2 * self.cuts, 2), self._most_cuts())
            self._keep_lower(self._crouzeix_raviart(self.cuts).lower(len(self.upper)))

    def _crouzeix_raviart(self, cuts: int) -> CrouzeixRaviart:
        return CrouzeixRaviart(subdivide(self.base, cuts), self.constant / cuts, self.soft)

    def _keep_upper(self, bounds: Array) -> None:
        more = max(len(bounds) - len(self.upper), 0)
        self.lower = np.pad(self.lower, (0, more))
        self.upper = np.pad(self.upper, (0, more), constant_values=np.inf)
        self.upper[: len(bounds)] = np.minimum(self.upper[: len(bounds)], bounds)
        if not self.soft:
            self.upper[0] = 0.0

    def _keep_lower(self, bounds: Array) -> None:
        self.lower[: len(bounds)] = np.maximum(self.lower[: len(bounds)], bounds)

    def _is_settled(self) -> bool:
        enclosure, k2 = self.enclosure(), self.k**2
        lower, upper = enclosure.lower, enclosure.upper
        if lower[-1] <= k2:
            return False
        near = (lower <= k2 * (1 + _NEAR)) & (upper >= k2 * (1 - _NEAR))
        if near.any() and ((upper - lower)[near] < _RESONANT_WIDTH * lower[near]).all():
            return True
        least, most = enclosure.gamma0(self.k)
        return least > 0 and most - least <= self.tolerance * least

    def _first_mesh(self, h: float) -> Mesh:
        mesh = self.outline.mesh
        while (coarse := np.flatnonzero(mesh.diameters > h)).size:
            finer = refine(mesh, coarse)
            if self._flux_dofs(finer, _DEGREES[self.d][0]) > self.budget:
                break
            mesh = finer
        return mesh

    def _flux_dofs(self, mesh: Mesh, degree: int) -> int:
        """The unknowns of the flux, which is the largest problem of a level."""
        d, on_facet = self.d, math.comb(degree + self.d - 1, degree)
        shared = len(mesh.facets.interior) * on_facet
        return len(mesh.cells) * d * math.comb(degree + d, d) - shared

    def _most_cuts(self) -> int:
        """The finest subdivision of the base mesh whose facets fit the budget."""
        facets = len(self.base.cells) * (self.d + 1) / 2
        return max(int((self.budget / facets) ** (1 / self.d)), 1)


def _bulk(indicators: Array) -> Array:
    """The fewest cells that hold most of the sum (Dörfler)."""
    order = np.argsort(-indicators)
    return order[: np.searchsorted(np.cumsum(indicators[order]), _BULK * indicators.sum()) + 1]
