"""Rows and numbers of delimited text, as programs, people and spreadsheets write them."""

import csv
import math
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...config.errors import InputError

DELIMITERS = "\t;,|"


def rows(path: Path, lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is not empty."""
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    try:
        for row in reader:
            cells = [cell.rstrip("\0").strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a row of a table ({error}).") from error


def number(path: Path, line: int, cell: str, what: str) -> float:
    """A finite number, with a decimal point or a decimal comma."""
    try:
        value = float(unicodedata.normalize("NFKC", cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{path}, line {line}: the {what} must be a plain number such as 12.5, not {cell[:40]!r}."
        )
    return value
