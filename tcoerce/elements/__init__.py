"""C¹ spaces and their functions as piecewise polynomials, the same for every engine."""
