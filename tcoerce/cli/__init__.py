"""The ``tcoerce`` command. Each command's module imports numerical code only when it runs."""
