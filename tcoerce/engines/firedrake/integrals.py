"""The operators of `tcoerce.forms` in UFL.

Δu is I : Hu and nᵀ(Hu)n is nnᵀ : Hu. With that tensor, the facets and the power of h as data, one
kernel serves both operators, every director and every boundary condition.
"""

from __future__ import annotations

from typing import Any

import firedrake as fd

from tcoerce.forms import Integral, Op

_EXTRA_DEGREE_FOR_DIRECTOR = 4


def ufl_form(space: Any, integral: Integral, indicator: Any, tensor: Any) -> Any:
    """The integral over the cells, or over the facets where ``indicator`` is 1.

    ``tensor`` is nnᵀ if the integral uses the director, and otherwise I.
    """
    domain = space.mesh()
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    # The tensor goes to the operator that has the director, or else to the trial function.
    on_test = integral.test in (Op.NHN, Op.DN_NHN)
    on_trial = integral.trial in (Op.NHN, Op.DN_NHN) or not on_test
    identity = fd.Identity(domain.geometric_dimension)
    integrand = fd.inner(
        _apply(integral.trial, u, tensor if on_trial else identity),
        _apply(integral.test, v, tensor if on_test else identity),
    )
    if indicator is not None or integral.power:
        integrand = fd.CellDiameter(domain) ** fd.Constant(integral.power) * integrand
    degree = 2 * space.ufl_element().degree() - integral.trial.order - integral.test.order
    if not isinstance(tensor, fd.Function):
        degree += _EXTRA_DEGREE_FOR_DIRECTOR
    if indicator is None:
        return integrand * fd.dx(domain, degree=degree)
    return indicator * integrand * fd.ds(domain, degree=degree)


def _apply(op: Op, u: Any, tensor: Any) -> Any:
    hessian, normal = fd.grad(fd.grad(u)), fd.FacetNormal(u.function_space().mesh())
    match op:
        case Op.VALUE:
            return u
        case Op.GRAD:
            return fd.grad(u)
        case Op.HESS:
            return hessian
        case Op.LAP | Op.NHN:
            return fd.inner(tensor, hessian)
        case Op.DN:
            return fd.dot(fd.grad(u), normal)
        case Op.DN_LAP | Op.DN_NHN:
            return fd.dot(fd.grad(fd.inner(tensor, hessian)), normal)
