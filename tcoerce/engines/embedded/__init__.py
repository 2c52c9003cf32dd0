"""The embedded engine: NumPy assembly, SuperLU and ARPACK, in one process."""
