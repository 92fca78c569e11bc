"""Events in a CSV or TSV file beside the recording, as BIDS keeps them."""

import re
from pathlib import Path

from ...config.errors import InputError
from ...config.files import read_text
from ...models.eeg.recording import Event
from .tables import DELIMITERS, number, rows

MAX_BYTES = 10_000_000

_COLUMNS = {
    "onset": ("onset", "onsets", "time", "times", "onsetsec", "onsetseconds"),
    "sample": ("sample",),
    "duration": ("duration", "durations", "durationsec", "durationseconds"),
    "label": ("trialtype", "label", "description", "event", "type", "marker", "value"),
}
_EMPTY = ("", "n/a", "na", "nan", "null", "none", "-")
_HEADER_LINES = 20  # a title or comments may stand above the column names


def find_event_table(recording: Path) -> Path | None:
    """`NAME_events.tsv`, `NAME.events.csv` and the like, or `NAME.csv` if it has the columns of one."""
    stem = Path(recording.name.removesuffix(".gz")).stem
    names = dict.fromkeys(
        (f"{stem}_events", f"{stem}.events", re.sub(r"_(eeg|raw)$", "", stem) + "_events", stem)
    )
    paths = [recording.with_name(name + suffix) for name in names for suffix in (".tsv", ".csv")]
    found = [path for path in paths if path.is_file() and (path.stem != stem or _has_header(path))]
    if len(found) > 1:
        raise InputError(f"{recording}: has two event tables, {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def read_event_table(path: Path, rate_hz: float, duration_s: float) -> tuple[Event, ...]:
    """The events, for a recording of this rate and length."""
    lines = read_text(path, MAX_BYTES).split("\n")
    header = _header(path, lines)
    if header is None:
        raise InputError(
            f"{path}: needs a row that names the columns onset (seconds), label (or trial_type) and, "
            f"if known, duration. Its first line is {lines[0][:80]!r}."
        )
    header_line, delimiter, names = header
    columns = _columns(names)
    if repeated := [names[index] for index in columns.values() if names.count(names[index]) > 1]:
        raise InputError(f"{path}, line {header_line}: two columns are named {repeated[0]}. Keep one.")
    events = []
    for line, cells in rows(path, lines, delimiter):
        if line <= header_line or cells[0].startswith("# "):
            continue
        if len(cells) <= max(columns.values()) or any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {line}: has {len(cells)} columns, and the header has {len(names)}."
            )
        cell = {role: cells[index] for role, index in columns.items()}
        if "onset" in cell:
            onset_s = number(path, line, cell["onset"], "onset")
        else:
            onset_s = number(path, line, cell["sample"], "sample") / rate_hz
        length = cell.get("duration", "")
        length_s = 0.0 if length.lower() in _EMPTY else number(path, line, length, "duration")
        if not -duration_s <= onset_s <= duration_s or not 0 <= length_s <= duration_s + 1:
            raise InputError(
                f"{path}, line {line}: an event at {onset_s:g} s that lasts {length_s:g} s does not fit the "
                f"recording of {duration_s:.1f} s. Times are in seconds from its start."
            )
        if not cell["label"]:
            raise InputError(f"{path}, line {line}: the event has no label.")
        events.append(Event(onset_s, length_s, cell["label"]))
    return tuple(sorted(events))


def _has_header(path: Path) -> bool:
    try:
        return _header(path, read_text(path, MAX_BYTES).split("\n")) is not None
    except InputError:
        return False


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]] | None:
    """The header's line, its delimiter and its names without case, spaces or punctuation."""
    for delimiter in DELIMITERS:
        for line, cells in rows(path, lines[:_HEADER_LINES], delimiter):
            names = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
            columns = _columns(names)
            if "label" in columns and columns.keys() & {"onset", "sample"}:
                return line, delimiter, names
    return None


def _columns(names: list[str]) -> dict[str, int]:
    present = {role: [name for name in spellings if name in names] for role, spellings in _COLUMNS.items()}
    return {role: names.index(spellings[0]) for role, spellings in present.items() if spellings}
