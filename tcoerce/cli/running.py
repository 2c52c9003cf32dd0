"""What comes before and after the computation of any command."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from tcoerce import output
from tcoerce.cli import console

if TYPE_CHECKING:
    from tcoerce.display.result import Result


def prepare(arguments: argparse.Namespace, command: str) -> None:
    """Refuse an output folder now, rather than after the work."""
    if arguments.out is not None:
        output.check_writable(arguments.out, [f"{command}.json"])
    arguments.command = command


def finish(result: Result, arguments: argparse.Namespace) -> None:
    """Print the result, and write it where the user asked."""
    console.show(result, arguments)
    if arguments.out is not None:
        output.write_files(arguments.out, {f"{arguments.command}.json": result.to_json()})
