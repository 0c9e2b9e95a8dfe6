"""The keywords of an input file, each with its parameters and its data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpcfsi.geometry.readers.parsing.numbers import numbers, words_in_lines
from hpcfsi.geometry.readers.parsing.source import Includes, read_text

# A keyword line goes on in the next if it ends in a comma and a parameter follows.
_KEYWORD = re.compile(
    r"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*(?:[a-z][\w ]*=|(?:generate|internal|unsorted)\b)))*+[^\n]*)", re.IGNORECASE
)
_WORD = re.compile(r'(?:"[^"\n]*"|[^,\n])+')
_WITH_INPUT = "NODE", "ELEMENT", "NSET", "ELSET", "SURFACE"


@dataclass(eq=False)
class Card:
    keyword: str  # in capitals, as are the names of the parameters
    parameters: dict[str, str]
    place: str
    pieces: list[str] = field(default_factory=list)

    @property
    def data(self) -> str:
        return "\n".join(self.pieces)

    def __getitem__(self, name: str) -> str:
        if not self.parameters.get(name):
            raise ValueError(f"it lacks the parameter {name}")
        return self.parameters[name]

    def option(self, name: str, default: str = "") -> str:
        return self.parameters.get(name, default).upper()

    def lines(self) -> list[list[str]]:
        """The words of each line of data."""
        return [found for line in self.data.split("\n") if (found := words(line))]

    def rows(self, width: int, kind: type = float) -> np.ndarray:
        """The first numbers (line, width) of each line. Those that are left out are 0."""
        text = re.sub(r"([,\n])(?=[ \t]*,)", r"\g<1>0", "\n" + self.data)
        values, counts = numbers(text, kind), words_in_lines(text)
        if len(values) != counts.sum():
            raise ValueError("two numbers have no comma between them")
        columns = np.arange(width)
        index = np.where(columns < counts[:, None], (np.cumsum(counts) - counts)[:, None] + columns, -1)
        return np.append(values, 0)[index]


def words(text: str) -> list[str]:
    return [word for found in _WORD.findall(text) if (word := found.replace('"', "").strip())]


def read_cards(path: Path) -> list[Card]:
    cards = [Card("", {}, "the start")]
    _add_cards(cards, (path,), Includes(path))
    return cards[1:]


def _add_cards(cards: list[Card], within: tuple[Path, ...], files: Includes) -> None:
    """An included file may begin with, and be followed by, more data of the card before."""
    text = re.sub(r"\n[ \t]*\*\*.*", "\n", "\n" + read_text(within[-1]))
    first, *pieces = _KEYWORD.split(text)
    cards[-1].pieces.append(first)
    for line, heading, data in _numbered(first, pieces):
        keyword, *pairs = words(heading) or [""]
        parameters = {
            name.replace(" ", "").upper(): value.strip() for name, _, value in (p.partition("=") for p in pairs)
        }
        place = f"line {line}" + f" of {within[-1].name}" * (len(within) > 1)
        card = Card(" ".join(keyword.upper().split()), parameters, place)
        if card.keyword != "INCLUDE":
            cards.append(card)
        if card.keyword == "INCLUDE" or (card.keyword in _WITH_INPUT and "INPUT" in parameters):
            _add_cards(cards, (*within, files.find(card["INPUT"], within)), files)
        cards[-1].pieces.append(data)


def _numbered(first: str, pieces: list[str]) -> Iterator[tuple[int, str, str]]:
    line = first.count("\n") + 1
    for heading, data in zip(pieces[::2], pieces[1::2], strict=True):
        yield line, heading, data
        line += heading.count("\n") + data.count("\n") + 1
