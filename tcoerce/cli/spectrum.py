"""The lowest eigenpairs of e_h on the given mesh."""

from __future__ import annotations

import argparse

from tcoerce.case import checks
from tcoerce.cli import options, running


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    parser.add_argument("--count", metavar="N", type=int, default=10, help="default: 10")


def run(arguments: argparse.Namespace) -> int:
    case, count = options.read_case(arguments), checks.whole("--count", arguments.count)
    running.prepare(arguments, "spectrum")
    from tcoerce.analysis.eigenvalues import spectrum

    running.finish(spectrum(case, count, engine=arguments.engine), arguments)
    return 0
