"""Meshes: their topology, how domains are meshed, mesh files, and refinement."""
