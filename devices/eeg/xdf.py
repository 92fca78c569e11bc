"""XDF, as LabRecorder writes it: the EEG stream on an even clock, with every marker stream's events."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...models.eeg.channels import listed, looks_like_eeg
from ...models.eeg.recording import MAX_VALUES, Array, Event, Recording

Stream = dict[str, Any]

_TO_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}
_RATE_TOLERANCE = 0.005


def read_xdf(path: Path) -> Recording:
    import pyxdf

    _check_chunks(path)
    logging.getLogger("pyxdf").setLevel(logging.ERROR)
    streams: list[Stream] = pyxdf.load_xdf(str(path))[0]
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    signals = [stream for stream in filled if not _is_markers(stream)]
    if not signals:
        names = listed([_field(stream["info"], "name") for stream in streams])
        raise InputError(f"{path}: has no stream of evenly sampled numbers. Its streams: {names}.")
    eeg = max(
        signals, key=lambda each: (_field(each["info"], "type").lower() == "eeg", each["time_series"].size)
    )
    notes = [f"Of {len(signals)} signal streams, {_field(eeg['info'], 'name')} is read."] * (len(signals) > 1)

    rate_hz = float(_field(eeg["info"], "nominal_srate"))
    samples, positions = _on_even_clock(path, eeg, rate_hz, notes)
    stamps = eeg["time_stamps"]
    events = []
    for stream in filter(_is_markers, filled):
        times = stream["time_stamps"]
        outside = times - np.clip(times, stamps[0], stamps[-1])
        onsets = np.interp(times, stamps, positions) / rate_hz + outside
        labels = [row[0] if isinstance(row[0], str) else f"{row[0]:.12g}" for row in stream["time_series"]]
        events += [Event(onset, 0.0, label) for onset, label in zip(onsets.tolist(), labels, strict=True)]

    described = _children(_children(_children([eeg["info"]], "desc"), "channels"), "channel")
    if len(described) != len(samples):
        described = [{}] * len(samples)
    channels = tuple(_field(each, "label") or f"Ch{row + 1}" for row, each in enumerate(described))
    samples *= np.array(
        [[_TO_MICROVOLTS.get(_field(each, "unit").lower().rstrip("s"), 1.0)] for each in described]
    )
    not_eeg = tuple(
        name
        for name, each in zip(channels, described, strict=True)
        if _field(each, "type").lower() not in ("", "eeg") or not looks_like_eeg(name)
    )
    return Recording(str(path), channels, rate_hz, samples, tuple(sorted(events)), not_eeg, tuple(notes))


def _field(node: Any, name: str) -> str:
    return str((node.get(name) or [""])[0] or "").strip()


def _children(nodes: list[Any], name: str) -> list[Any]:
    return [child for node in nodes for child in node.get(name) or [] if isinstance(child, dict)]


def _is_markers(stream: Stream) -> bool:
    info = stream["info"]
    return _field(info, "channel_format") == "string" or float(_field(info, "nominal_srate")) <= 0


def _on_even_clock(path: Path, eeg: Stream, rate_hz: float, notes: list[str]) -> tuple[Array, Array]:
    """[channels, samples] at the nominal rate, NaN in the gaps, and where each original sample lies in it."""
    from scipy.interpolate import CubicSpline

    stamps, values = eeg["time_stamps"], np.asarray(eeg["time_series"], dtype=float)
    positions = (stamps - stamps[0]) * rate_hz
    if not max(positions[-1], len(stamps)) * values.shape[1] <= MAX_VALUES:
        raise InputError(f"{path}: with its gaps, has more than the limit of {MAX_VALUES:,} values.")
    effective_hz = float(eeg["info"]["effective_srate"]) or rate_hz
    off_rate = abs(effective_hz / rate_hz - 1) > _RATE_TOLERANCE
    if off_rate:
        notes.append(
            f"The stream declares {rate_hz:g} Hz but came at {effective_hz:.1f} Hz, and is resampled."
        )
    parts, length, gaps = [], 0, 0
    for first, last in eeg["info"]["segments"]:
        rows = slice(first, last + 1)
        gap = max(round(positions[first]) - length, 0)
        part = values[rows]
        if off_rate and last > first:
            grid = np.arange(length + gap, int(positions[last]) + 1)
            part = CubicSpline(positions[rows], np.nan_to_num(part))(grid)
        else:
            positions[rows] = length + gap + np.arange(len(part))
        parts += [np.full((gap, values.shape[1]), np.nan), part]
        length += gap + len(part)
        gaps += gap
    if gaps:
        notes.append(f"The stream has gaps of {gaps / rate_hz:.1f} s in all, which count as lost signal.")
    return np.concatenate(parts).T.copy(), positions


def _check_chunks(path: Path) -> None:
    """Walk the chunk lengths: pyxdf would skip a cut chunk and only log it."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{path}: not an XDF file: it does not start with `XDF:`.")
        while (start := file.tell()) < size:
            width = file.read(1)[0]
            if width not in (1, 4, 8):
                raise InputError(
                    f"{path}: is damaged at byte {start:,}, where a chunk must start. Copy it again."
                )
            end = start + 1 + width + int.from_bytes(file.read(width), "little")
            if end > size:
                raise InputError(
                    f"{path}: is cut short: it holds {size:,} bytes, and its last chunk needs {end:,}. "
                    "Copy it again."
                )
            file.seek(end)
