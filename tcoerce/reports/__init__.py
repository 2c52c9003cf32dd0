"""A result as a folder of files: a page, JSON, CSV, LaTeX, figures, fields and the mesh."""
