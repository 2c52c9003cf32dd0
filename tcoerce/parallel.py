"""This process among the ranks of an MPI run. A serial run never imports MPI."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")


def _launcher(*names: str, default: int) -> int:
    return next((int(os.environ[name]) for name in names if name in os.environ), default)


def ranks() -> int:
    """The number of processes that the launcher started."""
    return _launcher("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", default=1)


def is_root() -> bool:
    """Whether this process speaks and writes for the run."""
    return _launcher("OMPI_COMM_WORLD_RANK", "PMI_RANK", default=0) == 0


def on_root(work: Callable[[], Value]) -> Value:
    """Do the work once, and give its result or its error to every rank."""
    if ranks() == 1:
        return work()
    from mpi4py import MPI

    outcome: tuple[Value | None, Exception | None] = None, None
    if is_root():
        try:
            outcome = work(), None
        except Exception as error:
            outcome = None, error
    value, failure = MPI.COMM_WORLD.bcast(outcome)
    if failure is not None:
        raise failure
    return value
