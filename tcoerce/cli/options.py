"""The options that the computing commands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from tcoerce.case.file import load_case, parse_value
from tcoerce.case.model import Case
from tcoerce.engines.select import ENGINES
from tcoerce.errors import InputError

_KEY_FLAGS = (
    *("k", "alpha", "beta", "director", "boundary", "theta"),
    *("cells", "h", "element", "degree", "eta", "form", "tolerance", "max_dofs"),
)


def _path(text: str) -> Path:
    if not text:  # an unset shell variable
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def add_case(parser: argparse.ArgumentParser, *, default: Path | None = None) -> None:
    """The case file, the flags that override its keys, and the choice of engine and output."""
    parser.add_argument(
        "case",
        metavar="CASE",
        type=Path,
        nargs="?" if default else None,
        default=default,
        help="a TOML case file, or the JSON of an earlier run",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    parser.add_argument("--out", metavar="DIR", type=_path, help="write a page, tables and figures")
    parser.add_argument("--engine", choices=ENGINES, default="auto", help="default: auto")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    keys = parser.add_argument_group("overriding keys of the case")
    for key in _KEY_FLAGS:
        keys.add_argument(f"--{key.replace('_', '-')}", metavar="VALUE", dest=f"key_{key}")
    keys.add_argument(
        "--mesh", metavar="FILE", type=_path, help="a mesh file in place of the domain"
    )
    keys.add_argument("--no-adapt", action="store_true", help="judge the mesh and do not refine")
    keys.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="any key, such as boundary.top=hard",
    )


def add_cross_check(parser: argparse.ArgumentParser) -> None:
    """The flag that repeats a computation on the other engine."""
    summary = "repeat on the other engine, and fail unless the two agree"
    parser.add_argument("--cross-check", action="store_true", help=summary)


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keys that the flags set."""
    found: dict[str, Any] = {"file": arguments.mesh} if arguments.mesh is not None else {}
    for key in _KEY_FLAGS:
        if (text := getattr(arguments, f"key_{key}")) is not None:
            found[key] = parse_value(text)
    if arguments.no_adapt:
        found["adapt"] = False
    for setting in arguments.set:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {setting!r}")
        found[key.strip()] = parse_value(text)
    return found


def read_case(arguments: argparse.Namespace) -> Case:
    """The case that the command line names."""
    return load_case(arguments.case, overrides(arguments))
