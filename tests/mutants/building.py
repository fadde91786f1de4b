"""Keeps a copy of the workspace with the mutants woven in, and builds its tests."""

import json
import os
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from listing import Mutant
from weaving import Woven, weave

FEATURES = b"#![feature(core_intrinsics, const_eval_select)] #![allow(warnings)] "
HOLDING_TESTS = ["iec61158", "iec61158-sim"]
SWITCH = Path(__file__).with_name("switch.rs")


class BuildError(Exception):
    """The copy does not compile, and no mutant is to blame."""


def spans(message: dict[str, Any]) -> Iterator[tuple[str, int]]:
    """The files and offsets that a compiler's message points at, the chief ones first."""
    for span in sorted(message["spans"], key=lambda span: not span["is_primary"]):
        while span["expansion"] and not span["file_name"].startswith("crates/"):
            span = span["expansion"]["span"]
        yield span["file_name"], span["byte_start"]


class Copy:
    """The files of `root` that git does not ignore, in `tree`."""

    def __init__(self, root: Path, tree: Path, mutants: list[Mutant]) -> None:
        self.root, self.tree = root, tree
        self.packages = sorted({mutant.package for mutant in mutants})
        self.libraries = {mutant.file.split("/src/")[0] + "/src/lib.rs" for mutant in mutants}
        self.woven: dict[str, Woven] = {}

    def write(self, mutants: list[Mutant]) -> None:
        """Brings the copy up to date, and leaves alone each file that is."""
        by_file: dict[str, list[Mutant]] = defaultdict(list)
        for mutant in mutants:
            by_file[mutant.file].append(mutant)
        command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        self.woven = {}
        for name in subprocess.check_output(command, cwd=self.root, text=True).split("\0"):
            if not (self.root / name).is_file():
                continue
            text, path = (self.root / name).read_bytes(), self.tree / name
            if name in by_file:
                self.woven[name] = weave(text, by_file[name])
                text = bytes(self.woven[name].text)
            if name in self.libraries:
                text = FEATURES + text + b"mod mutant {\n" + SWITCH.read_bytes() + b"}\n"
            if not path.exists() or path.read_bytes() != text:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(text)

    def cargo(self, *words: str) -> list[dict[str, Any]]:
        """The messages of a command for the mutated packages and those that test them."""
        packages = [f"--package={package}" for package in [*HOLDING_TESTS, *self.packages]]
        unlocked = ",".join(package.replace("-", "_") for package in self.packages)
        environment = os.environ | {"RUSTC_BOOTSTRAP": unlocked, "CARGO_INCREMENTAL": "1"}
        command = ["cargo", *words, "--offline", "--message-format=json", *packages]
        done = subprocess.run(command, cwd=self.tree, env=environment, capture_output=True)
        messages = [json.loads(line) for line in done.stdout.splitlines()]
        if done.returncode and not errors(messages):
            raise BuildError(done.stderr.decode())
        return messages

    def blame(self, error: dict[str, Any]) -> tuple[list[Mutant], bool]:
        """The mutants that cause an error, and whether they would compile without a switch."""
        pointed = [(self.woven[file], at) for file, at in spans(error) if file in self.woven]
        for woven, at in pointed:
            if found := woven.change_at(at):
                return found, False
        return next((found for woven, at in pointed if (found := woven.switch_at(at))), []), True

    def build(self, mutants: list[Mutant], dropped: dict[str, str]) -> list[tuple[Path, Path]]:
        """Adds to `dropped` the mutants that do not compile. Gives each test program and folder."""
        checking = not dropped
        while True:
            self.write([mutant for mutant in mutants if mutant.name not in dropped])
            if checking:
                messages = self.cargo("check", "--keep-going", "--lib", "--test=*")
            else:
                messages = self.cargo("build", "--keep-going", "--tests")
            if failures := errors(messages):
                blamed = [self.blame(error) for error in failures]
                # An error in a mutant can bring others about, so those wait for the next round.
                own = {m.name: "unviable" for found, fixed in blamed if not fixed for m in found}
                new = own or {m.name: "fixed" for found, _ in blamed for m in found}
                if not new:
                    raise BuildError("".join(error["rendered"] for error in failures))
                print(f"{len(new)} mutants do not compile", flush=True)
                dropped |= new
                checking = True
            elif checking:
                checking = False
            else:
                return [
                    (Path(message["executable"]), Path(message["manifest_path"]).parent)
                    for message in messages
                    if message.get("executable") and message["profile"]["test"]
                ]


def errors(messages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The compiler's errors among cargo's messages."""
    said = (message["message"] for message in messages if message["reason"] == "compiler-message")
    return [message for message in said if message["level"] == "error"]
