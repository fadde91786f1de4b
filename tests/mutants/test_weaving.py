"""A woven file, compiled and run with each of its mutants."""

import os
import subprocess
from pathlib import Path

import pytest
from building import FEATURES, SWITCH
from listing import Mutant, locate
from weaving import weave

SOURCE = """\
const LIMIT: u32 = area(2, 3) + 1;
const fn area(a: u32, b: u32) -> u32 {
    /* µ */ 1 + a * b
}
fn name(n: u32) -> u32 {
    match n {
        1 => 10,
        _ if n > LIMIT => 20,
        _ => 30,
    }
}
fn main() {
    let n = std::env::args().count() as u32;
    println!("{} {} {} {LIMIT}", area(n + 2, 4), name(n), name(n + 8));
}
"""
ORIGINAL = "13 10 20 8"
# The line, the text there, its genre and replacement, and what the program then prints.
CHANGES = [
    (3, "1 + a * b", "FnValue", "0", "0 10 20 8"),
    (3, "+", "BinaryOperator", "*", "12 10 20 8"),
    (3, "a * b", "BinaryOperator", "a + b", "8 10 20 8"),
    (7, "1 => 10,", "MatchArm", "", "13 30 20 8"),
    (8, "n > LIMIT", "MatchArmGuard", "false", "13 10 30 8"),
    (8, "> ", "BinaryOperator", "< ", "13 10 30 8"),
]


def located(changes: list[tuple[int, str, str, str, str]]) -> list[Mutant]:
    entries = []
    for line, old, genre, new, printed in changes:
        column = SOURCE.splitlines()[line - 1].index(old) + 1
        start, end = ({"line": line, "column": at} for at in (column, column + len(old)))
        entry = {"name": printed, "package": "sample", "file": "", "genre": genre}
        entries.append(entry | {"replacement": new, "span": {"start": start, "end": end}})
    return locate(SOURCE.encode(), entries, 0)


def compiled(folder: Path, mutants: list[Mutant]) -> Path:
    text = bytes(weave(SOURCE.encode(), mutants).text)
    (folder / "a.rs").write_bytes(FEATURES + text + b"mod mutant {\n" + SWITCH.read_bytes() + b"}")
    environment = os.environ | {"RUSTC_BOOTSTRAP": "1", "CARGO_PKG_NAME": "sample"}
    subprocess.run(["rustc", "--edition=2024", "a.rs"], cwd=folder, env=environment, check=True)
    return folder / "a"


def printed(program: Path, **variables: str) -> str:
    return subprocess.check_output([program], env=variables, text=True).strip()


@pytest.mark.parametrize("left_out", [None, 1])
def test_each_mutant_acts_alone_and_none_while_compiling(tmp_path: Path, left_out: int | None):
    mutants = located(CHANGES)
    assert len(mutants) == len(CHANGES)
    program = compiled(tmp_path, [mutant for mutant in mutants if mutant.number != left_out])
    assert printed(program) == printed(program, MUTANT="another:0") == ORIGINAL
    for mutant in mutants:
        expected = ORIGINAL if mutant.number == left_out else mutant.name
        assert printed(program, MUTANT=f"sample:{mutant.number}") == expected


def test_a_trace_names_each_place_once(tmp_path: Path):
    mutants, trace = located(CHANGES), tmp_path / "trace"
    trace.touch()
    assert printed(compiled(tmp_path, mutants), MUTANT_TRACE=str(trace)) == ORIGINAL
    assert sorted(trace.read_text().split()) == sorted({f"sample:{it.first}" for it in mutants})


def test_a_constant_cannot_be_switched():
    assert located([(1, "+", "BinaryOperator", "-", "")]) == []
