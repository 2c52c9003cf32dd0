"""The errors tcoerce raises. Each message is one line that names the cause."""

from __future__ import annotations

from typing import Any


class TcoerceError(Exception):
    """Base of every error that tcoerce raises on purpose."""

    exit_status = 1

    def __reduce__(self) -> tuple[Any, ...]:
        # So that it crosses between processes, although subclasses take other arguments.
        return _restored, (type(self), self.args), vars(self)


def _restored(kind: type[TcoerceError], arguments: tuple[Any, ...]) -> TcoerceError:
    error = kind.__new__(kind)
    error.args = arguments
    return error


class InputError(TcoerceError, ValueError):
    """The case, a mesh, an argument or an output path cannot be used."""

    exit_status = 2


class EngineError(InputError):
    """The engine asked for is missing, or cannot do this job."""


class LostCoercivityError(InputError):
    """The penalty η is below `eta_min`, so e_h is indefinite and its eigenvalues are spurious."""

    def __init__(self, eta: float, eta_min: float) -> None:
        super().__init__(
            f"coercivity is lost: eta = {eta:g} is below eta_min = {eta_min:.4g} on this mesh; "
            f'use eta = {4 * eta_min:.3g} or eta = "auto"'
        )
        self.eta = eta
        self.eta_min = eta_min


class SolverError(TcoerceError, RuntimeError):
    """A factorisation or an iteration failed, so there is no number to report."""


class SingularShiftError(SolverError):
    """The shift lies on the spectrum, to working precision."""


class NotAcceptedError(TcoerceError):
    """A solve was asked for on a mesh that the criterion did not accept."""

    exit_status = 3
