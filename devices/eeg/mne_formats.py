"""EDF, BDF, GDF, BrainVision, FIF and EEGLAB, through MNE. It would read a cut file, so we check."""

import re
import struct
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...config.files import read_text
from ...models.eeg.channels import looks_like_eeg
from ...models.eeg.recording import MAX_VALUES, Array, Event, Recording

_GDF_END = 0x8000  # added to an event's code, marks its end
_GDF_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_COMBINED_TRIGGERS = ("STI 014", "STI101")  # in FIF, the sum of the other trigger lines


def read_with_mne(path: Path) -> Recording:
    kind = path.suffix.lower()
    if kind in (".edf", ".bdf", ".gdf"):
        _check_length(path, _gdf_length(path) if kind == ".gdf" else _edf_length(path))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = _open(path)
        if len(raw.ch_names) * int(raw.n_times) > MAX_VALUES:
            raise InputError(f"{path}: has more than the limit of {MAX_VALUES:,} values. Split it into runs.")
        samples = raw.get_data(picks="all", verbose="warning")
    complaints = [str(warning.message) for warning in caught]
    rate_hz, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    if kind == ".vhdr":
        _check_brainvision(path, raw, complaints)
    if any("Invalid tag" in text or "tag directory missing" in text for text in complaints):
        raise InputError(
            f"{path}: is cut short: it stops after {raw.n_times / rate_hz:.1f} s, without the closing tags "
            "that a FIF file needs. Copy it again."
        )

    marks = raw.annotations
    onsets = (marks.onset - raw.first_time).tolist()
    events = list(map(Event, onsets, marks.duration.tolist(), map(str, marks.description)))
    if kind == ".gdf":
        events = _with_gdf_durations(events)
    triggers = [name for name, what in zip(raw.ch_names, kinds, strict=True) if what == "stim"]
    for name in [name for name in triggers if name in _COMBINED_TRIGGERS] or triggers:
        codes = samples[raw.ch_names.index(name)].astype(np.int64)
        # BioSemi keeps the amplifier's state above the 16 trigger lines.
        events += _trigger_events(codes & 0xFFFF if kind == ".bdf" else codes, rate_hz)
    samples *= np.where(np.array(kinds) == "stim", 1.0, 1e6)[:, None]
    not_eeg = tuple(
        name
        for name, what in zip(raw.ch_names, kinds, strict=True)
        if what != "eeg" or name in raw.info["bads"] or not looks_like_eeg(name)
    )
    notes = (
        ("Repeated channel labels are numbered.",) if any("not unique" in text for text in complaints) else ()
    )
    return Recording(str(path), tuple(raw.ch_names), rate_hz, samples, tuple(sorted(events)), not_eeg, notes)


def _open(path: Path) -> Any:
    import mne  # it takes a second, which a live stream need not pay

    try:
        return mne.io.read_raw(path, verbose="warning")
    except Exception as error:
        if "latin1" not in str(error):
            raise
        return mne.io.read_raw(path, encoding="latin1", verbose="warning")


def _check_length(path: Path, needed: int) -> None:
    if (size := path.stat().st_size) < needed:
        raise InputError(
            f"{path}: is cut short: it holds {size:,} bytes, and its header needs {needed:,}. Copy it again."
        )


def _edf_length(path: Path) -> int:
    """The bytes that the header promises. A recording that was never closed counts its records as -1."""
    _check_length(path, 256)
    with path.open("rb") as file:
        head = file.read(256).replace(b"\0", b" ")
        records, count = int(head[236:244]), int(head[252:256])
        _check_length(path, 256 * (1 + count))
        file.seek(256 + 216 * count)
        per_record = sum(int(file.read(8).strip(b"\0 ")) for _ in range(count))
    return 256 * (1 + count) + max(records, 1) * per_record * (3 if head[0] == 0xFF else 2)


def _gdf_length(path: Path) -> int:
    """The bytes of the header, the samples and the event table that follows them."""
    _check_length(path, 256)
    with path.open("rb") as file:
        head = file.read(256)
        old = float(head[4:8]) < 1.9
        (records,), (count,) = struct.unpack_from("<q", head, 236), struct.unpack_from("<H", head, 252)
        header = (
            struct.unpack_from("<q", head, 184)[0] if old else 256 * struct.unpack_from("<H", head, 184)[0]
        )
        _check_length(path, header)
        file.seek(256 + 216 * count)
        sizes, types = np.frombuffer(file.read(8 * count), "<u4").reshape(2, count).tolist()
        end = header + records * sum(
            n * _GDF_TYPE_BYTES.get(code, 0) for n, code in zip(sizes, types, strict=True)
        )
        file.seek(end)
        table = file.read(8)
    if len(table) < 8:
        return end + (8 if table else 0)
    events = int.from_bytes(table[4:8] if float(head[4:8]) < 1.94 else table[1:4], "little")
    return end + 8 + events * (12 if table[0] == 3 else 6)


def _check_brainvision(path: Path, raw: Any, complaints: list[str]) -> None:
    """The header seldom states a length, so a cut shows as half a sample, or as markers past the end."""
    header, data = read_text(path, 10_000_000), Path(raw.filenames[0])
    if width := re.search(r"^BinaryFormat=\D+(\d+)", header, re.MULTILINE):
        frame = len(raw.ch_names) * int(width[1]) // 8
        points = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
        _check_length(data, frame * (int(points[1]) if points else -(-data.stat().st_size // frame)))
    if any(text.startswith("Omitted") for text in complaints):
        raise InputError(
            f"{data}: is cut short: it holds {raw.n_times / raw.info['sfreq']:.1f} s, and its marker file "
            "has events after that. Copy it again."
        )


def _with_gdf_durations(events: list[Event]) -> list[Event]:
    ends: dict[int, float] = {}
    timed = []
    for event in reversed(events):
        code = int(event.label) if event.label.isdecimal() else -1
        if code >= _GDF_END:
            ends[code - _GDF_END] = event.onset_s
        timed.append(event._replace(duration_s=ends.pop(code) - event.onset_s) if code in ends else event)
    return timed[::-1]


def _trigger_events(codes: Array, rate_hz: float) -> list[Event]:
    """An event for each step of a trigger channel to a value other than its idle one."""
    values, counts = np.unique(codes, return_counts=True)
    idle = 0 if 0 in values else values[counts.argmax()]
    edges = np.append(np.flatnonzero(np.diff(codes)) + 1, len(codes)).tolist()
    return [
        Event(start / rate_hz, (end - start) / rate_hz, str(codes[start]))
        for start, end in pairwise(edges)
        if codes[start] != idle
    ]
