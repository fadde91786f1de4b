"""Writes all the mutants of a file into one text, each behind a switch."""

from collections import defaultdict
from dataclasses import dataclass, field

from listing import Mutant, Span

# What a switch needs around it, by the kind of expression that it stands in for.
BRACKETS = defaultdict(lambda: (b"(", b")"), block=(b"{", b"}"), match_expression=(b"", b""))


@dataclass
class Woven:
    """A file's new text, and where in it each mutant's expression and each whole switch stand."""

    text: bytearray = field(default_factory=bytearray)
    changes: list[tuple[Span, Mutant]] = field(default_factory=list)
    switches: list[tuple[Span, list[Mutant]]] = field(default_factory=list)

    def change_at(self, offset: int) -> list[Mutant]:
        """The mutant whose expression holds `offset`, if one does."""
        return [mutant for (start, end), mutant in self.changes if start <= offset < end]

    def switch_at(self, offset: int) -> list[Mutant]:
        """The mutants of the innermost switch that holds `offset`, if one does."""
        return next((group for (start, end), group in self.switches if start <= offset < end), [])


def weave(source: bytes, mutants: list[Mutant]) -> Woven:
    """Turns each place into `match past(FIRST) { 2.. => ORIGINAL, 0 => MUTANT, 1 => MUTANT }`.

    Only one mutant is in force at a time, so only the original needs the switches inside it. It
    comes first, so that it fixes the type and the compiler blames a mutant that has another.
    """
    places: dict[Span, list[Mutant]] = defaultdict(list)
    for mutant in mutants:
        places[mutant.place].append(mutant)
    waiting = sorted(places, key=lambda place: (-place[0], place[1]))
    woven = Woven()
    text = woven.text

    def copy(start: int, end: int) -> None:
        while waiting and waiting[-1][0] < end:
            place = waiting.pop()
            text.extend(source[start : place[0]])
            switch(place, places[place])
            start = place[1]
        text.extend(source[start:end])

    def switch(place: Span, group: list[Mutant]) -> None:
        opened, first = len(text), group[0].first
        opening, closing = BRACKETS[group[0].kind]
        offsets = [mutant.number - first for mutant in group]
        others = [n for n in range(offsets[-1]) if n not in offsets]
        pattern = " | ".join([*map(str, others), f"{offsets[-1] + 1}.."])
        text.extend(opening)
        text.extend(f"match crate::mutant::past({first}) {{ {pattern} => ".encode())
        copy(*place)
        for offset, mutant in zip(offsets, group, strict=True):
            text.extend(f", {offset} => ".encode())
            start = len(text)
            text.extend(source[place[0] : mutant.span[0]] + mutant.replacement)
            text.extend(source[mutant.span[1] : place[1]])
            woven.changes.append(((start, len(text)), mutant))
        text.extend(b" }" + closing)
        woven.switches.append(((opened, len(text)), group))

    copy(0, len(source))
    return woven
