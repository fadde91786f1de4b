"""The mutants that cargo-mutants lists, each with the expression that holds it."""

import json
import subprocess
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tree_sitter_rust
from tree_sitter import Language, Node, Parser

RUST = Parser(Language(tree_sitter_rust.language()))
OPERATIONS = ("binary_expression", "unary_expression", "compound_assignment_expr")
# Whatever stands in these is worked out by the compiler, and cannot be switched later.
CONSTANT = ("const_item", "static_item", "const_block", "array_type", "type_arguments")

Span = tuple[int, int]


@dataclass(frozen=True)
class Mutant:
    """One change to a file. Spans count octets."""

    name: str
    package: str
    file: str
    number: int
    span: Span
    replacement: bytes
    place: Span
    """The expression that is replaced as a whole."""
    kind: str
    """The grammar's name for that expression."""
    first: int
    """The lowest number among the mutants of that place."""


def enclosing(node: Node | None, kind: str) -> Node | None:
    """The innermost node of a kind that holds `node`, or is it."""
    while node and node.type != kind:
        node = node.parent
    return node


def is_constant(node: Node) -> bool:
    """Whether the compiler needs the value of `node`."""
    while parent := node.parent:
        if parent.type in CONSTANT or parent.child_by_field_name("length") == node:
            return True
        if parent.type == "function_item":
            return False
        node = parent
    return True


def place_of(root: Node, genre: str, span: Span) -> Node | None:
    """The smallest expression around `span` whose changed text can stand in its place."""
    node = root.descendant_for_byte_range(*span)
    if node is None or is_constant(node):
        return None
    if genre == "FnValue":
        function = enclosing(node.parent, "function_item")
        returned = function and function.child_by_field_name("return_type")
        # Two bodies cannot share one hidden type.
        if function is None or (returned and b"impl " in (returned.text or b"")):
            return None
        node = function.child_by_field_name("body")
    elif genre == "MatchArm":
        node = enclosing(node, "match_expression")
    elif genre == "StructField":
        node = enclosing(node, "struct_expression")
    elif genre != "MatchArmGuard":
        # Another operator may bind differently, so the whole chain of them is replaced.
        while node.parent and node.parent.type in OPERATIONS:
            node = node.parent
        if node.type not in OPERATIONS:
            return None
    if node is None or node.type in ("let_chain", "let_condition"):
        return None
    return node


def locate(source: bytes, entries: list[dict[str, Any]], start: int) -> list[Mutant]:
    """The switchable ones of a file's entries, numbered from `start`, place by place."""
    root = RUST.parse(source).root_node
    lines = source.decode().splitlines(keepends=True)
    starts = [0]
    for line in lines:
        starts.append(starts[-1] + len(line.encode()))

    def offset(at: dict[str, int]) -> int:
        return starts[at["line"] - 1] + len(lines[at["line"] - 1][: at["column"] - 1].encode())

    places: dict[Node, list[tuple[dict[str, Any], Span]]] = defaultdict(list)
    for entry in entries:
        span = offset(entry["span"]["start"]), offset(entry["span"]["end"])
        if place := place_of(root, entry["genre"], span):
            if entry["genre"] == "StructField" and source[span[1] :].startswith(b","):
                span = span[0], span[1] + 1
            places[place].append((entry, span))
    mutants: list[Mutant] = []
    for place, changes in places.items():
        first, whole = start + len(mutants), (place.start_byte, place.end_byte)
        for number, (entry, span) in enumerate(changes, first):
            name, package, file = entry["name"], entry["package"], entry["file"]
            text = entry["replacement"].encode()
            mutants.append(
                Mutant(name, package, file, number, span, text, whole, place.type, first)
            )
    return mutants


def listed(root: Path, config: Path, packages: list[str]) -> tuple[list[Mutant], Counter[str]]:
    """The mutants of `packages`, or of all, and how many more each has that cannot be switched."""
    chosen = [f"--package={package}" for package in packages] or ["--workspace"]
    command = ["cargo", "mutants", "--list", "--json", f"--config={config}", *chosen]
    files: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for entry in json.loads(subprocess.check_output(command, cwd=root)):
        files[entry["package"], entry["file"]].append(entry)
    mutants: list[Mutant] = []
    used: Counter[str] = Counter()
    fixed: Counter[str] = Counter()
    for (package, file), entries in files.items():
        found = locate((root / file).read_bytes(), entries, used[package])
        used[package] += len(found)
        fixed[package] += len(entries) - len(found)
        mutants += found
    return mutants, fixed
