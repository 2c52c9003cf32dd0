"""The Firedrake engine: UFL assembly, MUMPS and SLEPc, on any number of MPI ranks.

Call `loading.load` before importing any other module of this package.
"""
