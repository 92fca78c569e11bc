"""The text files of the OpenBCI GUI, with or without a row of column names."""

import re
from array import array
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...config.files import read_text
from ...models.eeg.recording import Event, Recording
from .tables import DELIMITERS, number, rows

MAX_BYTES = 400_000_000
_HEADER_LINES = 40


def read_openbci(path: Path) -> Recording:
    lines = read_text(path, MAX_BYTES).split("\n")
    head = "\n".join(lines[:_HEADER_LINES])
    rate = re.search(r"%\s*Sample\s+Rate\s*=\s*(\d+(?:[.,]\d+)?)", head, re.IGNORECASE)
    count = re.search(r"%\s*Number\s+of\s+channels\s*=\s*(\d{1,3})\b", head, re.IGNORECASE)
    rate_hz = float(rate[1].replace(",", ".")) if rate else 0.0
    if not rate_hz or not count or not int(count[1]):
        raise InputError(
            f"{path}: not an OpenBCI GUI recording, which starts with lines such as "
            f"`%Number of channels = 8` and `%Sample Rate = 250 Hz`. Its first line is {lines[0][:80]!r}."
        )
    channel_count = int(count[1])
    lines = ["" if line.lstrip('" \t').startswith(("%", "#")) else line for line in lines]
    top = [line for line in lines[:_HEADER_LINES] if line.strip()]
    delimiter = next(
        (each for each in DELIMITERS if any(line.count(each) >= channel_count for line in top)), ","
    )

    values, events = array("d"), []
    width, marker_column = 0, None
    for line, cells in rows(path, lines, delimiter):
        if not values and not any(cell[:1].isdigit() for cell in cells):  # a title, or the columns' names
            markers = [index for index, name in enumerate(cells) if name.lower().startswith("marker")]
            marker_column = markers[0] if markers else marker_column
            continue
        width = width or max(len(cells), 1 + channel_count, 1 + (marker_column or 0))
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} columns, and needs {width}. "
                "If the recording was cut short there, delete that line."
            )
        if marker_column is not None and (marker := number(path, line, cells[marker_column], "marker")):
            events.append(Event(len(values) // (1 + channel_count) / rate_hz, 0.0, f"{marker:g}"))
        values.extend([number(path, line, cell, "sample") for cell in cells[: 1 + channel_count]])

    table = np.array(values).reshape(-1, 1 + channel_count)
    advances = np.diff(table[:, 0])
    jumps = int((advances > np.median(advances)).sum()) if len(advances) else 0
    notes = (f"The sample index jumps {jumps} times: the radio link lost samples.",) if jumps else ()
    channels = tuple(f"EXG Channel {index}" for index in range(channel_count))
    return Recording(str(path), channels, rate_hz, table[:, 1:].T.copy(), tuple(events), (), notes)
