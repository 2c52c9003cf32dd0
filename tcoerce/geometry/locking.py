"""Warnings for boundaries that stand in for a smooth curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tcoerce.arrays import Array
from tcoerce.geometry.mesh import Mesh
from tcoerce.geometry.topology import facets_of, find_rows

_SLIGHT = np.radians(31)  # a regular polygon of twelve sides or more
_STRAIGHT = 1e-5  # what coordinates of single precision leave of a straight side
_LEAST_RUN = 4

_SAMPLED = (
    "The boundary looks like a curve sampled by straight facets. The results are those of this "
    "polytope: its corners lock the C¹ space, so they can differ from the curved domain's by 1% "
    "or much more, and refinement does not cure that."
)
_REMEDY = " Use a disc, an ellipse, a Curve or a second-order mesh."


def with_locking_note(mesh: Mesh) -> Mesh:
    """The mesh, with a warning if several slight corners follow one another on its boundary."""
    note = _SAMPLED.replace("polytope", "polygon" if mesh.dimension == 2 else "polyhedron")
    note += _REMEDY if mesh.dimension == 2 else ""
    if note in mesh.notes or not _looks_sampled(mesh):
        return mesh
    return replace(mesh, notes=(*mesh.notes, note))


def _looks_sampled(mesh: Mesh) -> bool:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    facets = mesh.facets.boundary
    if mesh.arcs is not None:
        facets = facets[find_rows(mesh.arcs.edges, mesh.facets.vertices[facets]) < 0]
    if not len(facets):
        return False
    normals = _normals(mesh, facets)
    ridges = facets_of(mesh.facets.vertices[facets])
    pairs = ridges.cells[ridges.interior]
    chords = np.linalg.norm(normals[pairs[:, 0]] - normals[pairs[:, 1]], axis=1)
    gentle = chords < 2 * np.sin(_SLIGHT / 2)
    links = coo_array((np.ones(gentle.sum()), tuple(pairs[gentle].T)), shape=(len(facets),) * 2)
    stretch = connected_components(links, directed=False)[1]

    # Count the flat pieces of each stretch that no sharp corner interrupts.
    flat = chords < _STRAIGHT
    links = coo_array((np.ones(flat.sum()), tuple(pairs[flat].T)), shape=links.shape)
    first = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
    return bool(np.bincount(stretch[first]).max() >= _LEAST_RUN)


def _normals(mesh: Mesh, facets: Array) -> Array:
    """The unit normal of each of these straight facets, pointing into its first cell."""
    corners = mesh.points[mesh.cells[mesh.facets.cells[facets, 0]]]
    gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    normals = gradients[np.arange(len(facets)), mesh.facets.local[facets, 0]]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
