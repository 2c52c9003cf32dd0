"""Curved domains: their meshes, quadrature and spectra."""

import numpy as np
import pytest
from scipy.special import ellipe, jn_zeros, jnp_zeros
from truth import ALPHA

import tcoerce as tc
from tcoerce.elements.quadrature import boundary_rules, cell_rules
from tcoerce.geometry.convexity import is_convex
from tcoerce.geometry.meshing import mesh_domain
from tcoerce.geometry.refine import refine


def meshed(domain):
    return mesh_domain(domain, np.inf, lambda cells, dimension: None)


def polar(radius, turns=1):
    def point(t):
        angle = 2 * np.pi * turns * t
        return radius(angle) * np.cos(angle), radius(angle) * np.sin(angle)

    return tc.Curve(point)


def measures(mesh, element):
    """The area, the perimeter, and the area again by the divergence theorem."""
    case = tc.Case(mesh, k=1, alpha=1, element=element)
    pieces = tc.assemble(case, engine="embedded").space.pieces
    rules = list(boundary_rules(pieces, mesh.facets.boundary, 4))
    return (
        sum(rule.weights.sum() for rule in cell_rules(pieces, 4)),
        sum(rule.weights.sum() for rule in rules),
        sum((rule.weights * (rule.points * rule.normals).sum(axis=-1)).sum() for rule in rules) / 2,
    )


@pytest.mark.parametrize("element", ["argyris", "hct"])
def test_quadrature_on_an_ellipse(element):
    mesh = refine(meshed(tc.Ellipse([2, 1])), np.arange(20))
    assert measures(mesh, element) == pytest.approx([2 * np.pi, 8 * ellipe(0.75), 2 * np.pi], 1e-12)
    x, y = mesh.points[mesh.arcs.edges].T
    assert abs(x**2 / 4 + y**2 - 1).max() < 1e-13
    assert np.bincount(mesh.facets.cells[mesh.facets.boundary, 0]).max() == 1


def test_concave_arcs_of_a_clockwise_curve():
    mesh = meshed(polar(lambda angle: 1 + 0.3 * np.cos(5 * angle), turns=-1))
    for _ in range(3):
        assert measures(mesh, "argyris")[::2] == pytest.approx([1.045 * np.pi] * 2, rel=1e-12)
        mesh = refine(mesh, mesh.facets.cells[mesh.facets.boundary[::3], 0])
    assert not is_convex(mesh)


@pytest.mark.parametrize(
    ("curve", "word"),
    [
        (polar(lambda angle: 1, turns=0.9), "not closed"),
        (polar(lambda angle: 0.5 + np.cos(angle)), "itself"),
        (polar(lambda angle: 1 + 0.3 * abs(np.sin(angle - 1))), "not smooth"),
        (polar(lambda angle: 1 + 0.01 * abs(np.sin(angle - 1))), "not smooth"),
        (polar(lambda angle: 1 + 0.01 * np.sin(angle / 2)), "corner"),
        (polar(lambda angle: np.nan), "finite"),
    ],
)
def test_bad_curves_are_refused(curve, word):
    with pytest.raises(tc.InputError, match=word):
        meshed(curve)


@pytest.mark.parametrize("boundary", ["soft", "hard"])
def test_the_disc_does_not_lock(boundary):
    if boundary == "soft":
        mu = np.array([jn_zeros(m, 1)[0] for m in (0, 1, 1, 2, 2)]) ** 2
    else:
        mu = np.array([0, *(jnp_zeros(m, 1)[0] for m in (1, 1, 2, 2))]) ** 2
    options = {"k": 1, "alpha": ALPHA, "boundary": boundary, "degree": 5}
    found = tc.spectrum(tc.Case(tc.Disc(h=0.12), **options), count=5, engine="embedded")
    case = tc.Case(tc.Disc(h=0.12), eta=100 * found.eta, **options)
    for result in (found, tc.spectrum(case, count=5, engine="embedded")):
        assert result.dofs <= 5000
        assert result.eigenvalues == pytest.approx(ALPHA * mu**2 + mu, rel=1e-8, abs=1e-8)
