"""Case files: what they accept, how people save them, and how they are refused."""

import dataclasses
from pathlib import Path

import pytest

import tcoerce as tc
from tcoerce.case.schema import from_tables, to_tables

EXAMPLES = sorted((Path(tc.__file__).parent / "examples").glob("*.toml"))
CLEAN = """title = "Résonateur α"
[domain]
shape = "rectangle"
size = [2.0, 1.0]
cells = 4
[equation]
k = 10.0
alpha = 0.01
boundary = "soft"
director = [3.0, 4.0]
[discretisation]
element = "hct"
"""
EXPECTED = tc.Case(
    tc.Rectangle((2, 1), cells=4),
    k=10,
    alpha=0.01,
    director=(0.6, 0.8),
    element="hct",
    title="Résonateur α",
)
RECTANGLE = 'shape = "rectangle"\ncells = 2'
EQUATION = "k = 10\nalpha = 0.01\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "case.toml").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    assert tc.load_case(tmp_path / "case.toml") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"soft"', '"sound-soft"'),
        ('"soft"', '"Sound Soft"'),
        ("discretisation", "discretization"),
        ("[equation]\nk", "[Equation]\nK"),
        ('"hct"', '"HCT"'),
        ("10.0", "10"),
        ("cells = 4", "cells = 4.0"),
    ],
)
def test_spellings(tmp_path, old, new):
    (tmp_path / "case.toml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    assert tc.load_case(tmp_path / "case.toml") == EXPECTED


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_load_and_survive_being_recorded(path):
    case = tc.load_case(path)
    assert from_tables(to_tables(case), path.parent) == case


def test_overrides(case_file):
    changes = {"k": 3, "equation.boundary.top": "hard", "h": 0.5, "max-dofs": 1e4}
    case = tc.load_case(case_file(equation=EQUATION + 'boundary = "soft"'), changes)
    assert (case.k, case.max_dofs, case.domain) == (3, 10_000, tc.Rectangle(h=0.5))
    assert case.boundary == {"*": "soft", "top": "hard"}


def test_a_case_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        EXPECTED.k = 3
    with pytest.raises(tc.InputError, match="k must be positive"):
        EXPECTED.replace(k=-3)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"equation": "k = 10\nalpha = 0"}, ["alpha", "positive"]),
        ({"equation": "k = -1\nalpha = 1"}, ["k", "positive"]),
        ({"equation": "k = nan\nalpha = 1"}, ["k", "finite"]),
        ({"equation": "k = inf\nalpha = 1"}, ["k", "finite"]),
        ({"equation": "k = true\nalpha = 1"}, ["k", "number"]),
        ({"equation": 'k = "10"\nalpha = 1'}, ["k", "number"]),
        ({"equation": "k = 10,5\nalpha = 1"}, ["line 5", "0.5"]),
        ({"equation": "k = 10"}, ["needs alpha"]),
        ({"equation": EQUATION + "K = 3"}, ["twice"]),
        ({"equation": EQUATION + "beta = -1e-3"}, ["beta", "negative"]),
        ({"equation": EQUATION + "director = [0, 0]"}, ["director", "zero"]),
        ({"equation": EQUATION + "director = [1, 0, 0]"}, ["director", "3 entries"]),
        ({"equation": EQUATION + "betta = 1"}, ["'betta'", "did you mean 'beta'"]),
        ({"equation": EQUATION + "eta = 100"}, ["belongs in [discretisation]"]),
        ({"equation": EQUATION + 'boundary = "impedance"'}, ["theta"]),
        ({"equation": EQUATION + 'boundary = "dirichlet"'}, ["soft, hard, impedance"]),
        ({"equation": EQUATION + "boundary = “soft”"}, ["straight quotes"]),
        ({"equation": EQUATION + 'boundary = {roof = "soft"}'}, ["'roof'", "'left'"]),
        ({"equation": EQUATION + 'boundary = {top = "soft"}'}, ["no condition", "'left'"]),
        ({"equation": EQUATION + "director = {core = [1, 0]}"}, ["no region named 'core'"]),
        ({"rest": '[discretisation]\nelement = "argiris"'}, ["did you mean 'argyris'"]),
        ({"rest": '[discretisation]\nelement = "walkington"'}, ["3 dimensions"]),
        ({"rest": "[discretisation]\ndegree = 4"}, ["degrees 5 to"]),
        ({"rest": "[discretisation]\neta = 1"}, ["coercivity is lost", "use eta ="]),
        ({"rest": "[acept]"}, ["did you mean 'accept'"]),
        ({"rest": "[accept]\ntolerance = 5"}, ["below 1"]),
        ({"domain": 'shape = "polygon"\nvertices = [[0,0],[1,1],[1,0],[0,1]]'}, ["cross"]),
        ({"domain": 'file = "absent.msh"'}, ["absent.msh", "does not exist"]),
        ({"domain": RECTANGLE + "\nh = 0.1"}, ["both cells and h"]),
        ({"domain": RECTANGLE + "\nsize = [1, 0]"}, ["size", "positive"]),
        ({"domain": 'shape = "rectangle"\ncells = 100000'}, ["beyond the limit"]),
        ({"domain": 'shape = "disc"\nh = 1e-9'}, ["beyond the limit"]),
        ({"domain": 'shape = "box"', "equation": "k = 1e9\nalpha = 1"}, ["beyond the limit"]),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
@pytest.mark.parametrize("name", ["report", "spectrum"])
def test_bad_input_gets_one_line_and_status_2(command, case_file, name, parts, words):
    command(name, case_file(**parts), "--json").assert_refused(*words)


def test_files_that_are_no_case(command, tmp_path):
    command("report", tmp_path / "absent.toml").assert_refused("does not exist")
    command("report", tmp_path).assert_refused("cannot read")
    for content, words in [
        (b"", "needs a [domain]"),
        (CLEAN.replace("α", "").encode("cp1252"), "save the case file as UTF-8"),
        (b"version = 2\nnovelty = 1", "newer tcoerce"),
        (b'{"case": 3}', "must be a table"),
    ]:
        (tmp_path / "case.toml").write_bytes(content)
        command("report", tmp_path / "case.toml").assert_refused(words)
