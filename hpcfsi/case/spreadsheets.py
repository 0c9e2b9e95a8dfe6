"""Reads values against frequency from a text table, as spreadsheets and instruments save it.

A ValueError says what is wrong, and where.
"""

import csv
import re
import unicodedata
from dataclasses import dataclass
from math import pi
from pathlib import Path

from hpcfsi.case.reading import MAX_BYTES, decode

SEPARATORS = "\t", ";", "|", ",", " "
# What a unit in a heading multiplies its column by.
_FREQUENCY_UNITS = {"hz": 1, "khz": 1e3, "mhz": 1e6, "rad/s": 1 / (2 * pi), "rpm": 1 / 60}
_UNITS = {
    **{"kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "n/mm2": 1e6, "bar": 1e5, "psi": 6894.757, "ksi": 6894757.0},
    **{"g/cm3": 1e3, "km/s": 1e3, "mm/s": 1e-3, "%": 0.01, "db/km": 1e-3, "db/cm": 100, "np/m": 8.685889638},
    **{"krayl": 1e3, "mrayl": 1e6, "kpas/m2": 1e3, "kns/m4": 1e3},
}
_NUMBER = r"(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?"
_CELL = re.compile(rf"[-+]?{_NUMBER}(?:%|[ij]|[-+]{_NUMBER}[ij])?")
_IN_HERTZ = re.compile(rf"{_NUMBER}\s*(k|[km]?hz)")
_REMARK = r"#(?![^\s,;|]+[!?]|N/?[ADV]\b|##+(?:[\t,;|]|$))"  # not a spreadsheet's #DIV/0!, #N/A or ####
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_FREQUENCY = re.compile(r"\b(f|freq\w*|frecuencia|k?hz|omega)\b")
_PARTS = {"real": r"\b(re|real|resistance)\b", "imaginary": r"\b(im|imag\w*|reactance)\b"}
_PROPERTY = re.compile("young|poisson|density|loss factor|sound speed|attenuation")
_POLAR = r"\b(phase|angle|arg|deg\w*|abs|mag\w*)\b"


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def numbers(self) -> int:
        return sum(bool(_CELL.fullmatch(_tidy(cell))) for cell in self.cells)

    @property
    def is_remark(self) -> bool:
        return bool(re.match(_REMARK, self[0]))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def read_spectrum(path: Path, column: str | None, meanings: list[str]) -> tuple[list[float], list[complex]]:
    """Frequencies in Hz and values in SI units. Among several columns it takes `column`, or one named as a meaning."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook. Save its sheet as CSV")
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a table")
    try:
        return _Sheet(decode(raw)).spectrum(column, meanings)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


class _Sheet:
    def __init__(self, text: str) -> None:
        lines = text.rstrip("\x1a\0").split("\n")
        splittings = {separator: _split(lines, separator) for separator in SEPARATORS}
        self.separator = max(SEPARATORS, key=lambda separator: _merit(splittings[separator], separator))
        rows = splittings[self.separator]
        first = next((index for index, row in enumerate(rows) if _is_data(row)), None)
        if first is None:
            raise ValueError("no line has a frequency and a value. Write a row of numbers for each frequency")
        while first and rows[first - 1].numbers and _CELL.fullmatch(_tidy(rows[first - 1][0])):
            first -= 1  # a row with a gap or a slip in it is no heading
        self.rows = [row for row in rows[first:] if row.numbers and not row.is_remark]
        used = [column for column in range(max(len(row.cells) for row in self.rows)) if self._has_numbers(column)]
        self.headings = self._headings(rows[:first], used)
        self.decimal_mark = self._decimal_mark()

    def _has_numbers(self, column: int) -> bool:
        """Frequencies with their unit count too, or the next column would be taken for them."""
        cells = (_tidy(row[column]) for row in self.rows)
        return any(_CELL.fullmatch(cell) or _IN_HERTZ.fullmatch(cell) for cell in cells)

    def _headings(self, above: list[_Row], used: list[int]) -> dict[int, str]:
        """The names of the columns that hold numbers, joined to a row of units under them."""
        above = [row for row in above if row.filled > 1]
        named = [index for index, row in enumerate(above) if _FREQUENCY.search(_words(" ".join(row.cells)))]
        chosen = above[named[-1] :][:2] if named else above[-1:]
        if named[-2:] == [len(above) - 2, len(above) - 1] and max(map(len, above[-1].cells)) < 10:
            chosen = above[-2:]
        if chosen and self.separator == " " and len(chosen[0].cells) != len(self.rows[0].cells):
            chosen = []
        if chosen and self.separator == "," and any(any(row.cells[len(chosen[0].cells) :]) for row in self.rows):
            if named:
                raise ValueError(
                    "the rows have more entries than the headings. If commas stand for decimal points too, "
                    "save the table with semicolons between the columns"
                )
            chosen = []
        return {column: " ".join(row[column] for row in chosen).strip("#% ").strip() for column in used}

    def _decimal_mark(self) -> str | None:
        """That of the whole table, if any number shows it: 1,000 alone does not."""
        numbers = [
            number
            for row in self.rows
            for cell in map(_tidy, row.cells)
            if _CELL.fullmatch(cell)
            for number in re.findall(r"[\d.,]+e?", cell)
        ]
        marks = set()
        for number in numbers:
            if found := re.findall("[.,]", number):
                if not re.fullmatch(_GROUPED.format(found[-1]), number):
                    marks.add(found[-1])
                elif len(found) > 1:
                    marks.add("." if found[-1] == "," else ",")
        if len(marks) > 1:
            raise ValueError("some numbers have a decimal point and some a decimal comma. Use one of them")
        return marks.pop() if marks else None if self.separator == ";" or "," in "".join(numbers) else "."

    def spectrum(self, column: str | None, meanings: list[str]) -> tuple[list[float], list[complex]]:
        by_name = [index for index, heading in self.headings.items() if _FREQUENCY.search(_words(heading))]
        frequency = (by_name or list(self.headings))[0]
        parts = self._value_columns([index for index in self.headings if index != frequency], column, meanings)
        rows = [row for row in self.rows if any(row[part] for part in parts)]
        frequencies = self._column(rows, frequency, _FREQUENCY_UNITS)
        real, *imaginary = (self._column(rows, part, _UNITS) for part in parts)
        values = [a + 1j * b for a, b in zip(real, *imaginary, strict=True)] if imaginary else real
        return [number.real for number in frequencies], values

    def _value_columns(self, columns: list[int], column: str | None, meanings: list[str]) -> list[int]:
        """One column, or those of the real and the imaginary part."""
        names = {index: _words(self.headings[index]) for index in columns}
        if column and column.isdecimal() and int(column) - 1 in columns:
            return [int(column) - 1]
        for wanted in map(_words, [column] if column else meanings):
            exact = [index for index in columns if names[index] == wanted]
            if found := exact or [index for index in columns if f" {wanted}" in f" {names[index]}"]:
                columns = found
                break
        else:
            if column:
                raise ValueError(f'no column is called "{column}". {self._listing(columns)}')
            if all(_PROPERTY.match(names[index]) for index in columns) and not any(
                _PROPERTY.findall(names[index]) == _PROPERTY.findall(_words(meanings[0])) for index in columns
            ):
                raise ValueError(f"no column holds the {meanings[-1]}. {self._listing(columns)}")
        if len(columns) == 1:
            return columns
        parts = [[index for index in columns if re.search(pattern, names[index])] for pattern in _PARTS.values()]
        if list(map(len, parts)) == [1, 1]:
            return parts[0] + parts[1]
        # Without headings, 100,0,5 may be three numbers or two.
        whole = self.separator == "," and all(row[columns[-1]].isdecimal() or not row[columns[-1]] for row in self.rows)
        if len(columns) == 2 and not any(names.values()) and not whole:
            return columns
        polar = " Give real and imaginary parts, not a phase." * any(re.search(_POLAR, name) for name in names.values())
        raise ValueError(
            f"it is not clear which column holds the value.{polar} {self._listing(columns)} Choose one, as in "
            '{ file = "...", column = 2 }, or head two of them "real" and "imaginary"'
        )

    def _listing(self, columns: list[int]) -> str:
        return (
            "There are "
            + ", ".join(f'{index + 1} "{self.headings[index]}"'.removesuffix(' ""') for index in columns)
            + "."
        )

    def _column(self, rows: list[_Row], column: int, units: dict[str, float]) -> list[complex]:
        heading = unicodedata.normalize("NFKC", self.headings[column]).casefold()
        heading = re.sub(r"(?<=pa|kn)[\s.*·]*(?=s\b)|\^", "", heading)
        unit = re.findall(r"[^\s_()\[\],]+", re.sub(r"/\s+|/(?=[kmg](hz|pa)\b)", " ", heading))
        factor = next((units[word] for word in reversed(unit) if word in units), 1)
        if "omega" in unit and not set(unit) & units.keys():
            factor = units.get("rad/s", 1)
        return [self._number(row, column, factor) for row in rows]

    def _number(self, row: _Row, column: int, factor: float) -> complex:
        text, where = _tidy(row[column]), f'line {row.line}, column {column + 1}, has "{row[column][:40]}"'
        if not _CELL.fullmatch(text):
            raise ValueError(f"{where}, which is not a number. Write the number alone, and any unit in the heading")
        if self.decimal_mark is None and re.search("[.,]", text):
            raise ValueError(f"{where}, which may be in thousands or have three decimals. Write 1000 or 1.0000")
        thousands = "." if self.decimal_mark == "," else ","
        if any(
            thousands in whole and not re.fullmatch(_GROUPED.format(thousands), whole)
            for whole in re.findall(rf"[\d{thousands}]+", text)
        ):
            raise ValueError(f"{where}, which is not a number")
        try:
            number = complex(text.replace(thousands, "").replace(",", ".").replace("i", "j").rstrip("%"))
        except ValueError:
            raise ValueError(f"{where}, which is not a number") from None
        return (number if number.imag else number.real) * (0.01 if text.endswith("%") else factor)


def _split(lines: list[str], separator: str) -> list[_Row]:
    """The lines that hold anything, cut into cells."""
    rows = []
    for number, line in enumerate(lines, 1):
        line = re.sub(rf"(?<=\d)\s+{_REMARK}.*", "", line)
        if separator == " ":  # a unit in brackets stays with its name
            cells = re.findall(r'"[^"]*"|[^ \t]+(?: +[(\[][^)\]]*[)\]])?', re.sub(r"^\s*[#%]\s*(?=[^\W\d])", "", line))
        else:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if any(cells := [cell.strip().strip("\"'").strip() for cell in cells]):
            rows.append(_Row(number, cells))
    return rows


def _is_data(row: _Row) -> bool:
    return row.numbers >= 2 and 2 * row.numbers >= row.filled and not row.is_remark


def _merit(rows: list[_Row], separator: str) -> int:
    """How well a separator explains a table. Commas and spaces also occur within numbers, and so count less."""
    whole = sum(_is_data(row) and (row.numbers == row.filled or separator != " ") for row in rows)
    return whole * (1 if separator in ", " else 2)


def _tidy(cell: str) -> str:
    """A number without the spaces and apostrophes that group its digits, and with plain signs."""
    cell = re.sub(
        r"(?<=\d)[\s'\u2019](?=\d{3}\b)|\s+(?=[-+%])|(?<=[-+])\s+", "", unicodedata.normalize("NFKC", cell).casefold()
    )
    return re.sub(r"(?<=\d)d(?=[-+]?\d)", "e", re.sub("[\u2212\u2013]", "-", cell)).strip("()" if "j" in cell else "")


def _words(heading: str) -> str:
    """A heading in lower case, without accents or punctuation."""
    plain = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)).casefold()
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c))))
