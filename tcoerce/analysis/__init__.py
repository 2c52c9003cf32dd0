"""From a case to its spectrum and its stability report."""
