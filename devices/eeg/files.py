"""Opening a recording of any supported format, in microvolts, with its events."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...models.eeg.recording import Recording
from .event_table import find_event_table, read_event_table
from .mne_formats import read_with_mne
from .openbci import read_openbci
from .xdf import read_xdf

MAX_BYTES = 2_000_000_000

_READERS: dict[str, Callable[[Path], Recording]] = {
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".fif.gz", ".set"), read_with_mne),
    ".xdf": read_xdf,
    ".txt": read_openbci,
}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
# Amplitudes in µV that no scalp gives, and the factor that each calls for.
_WRONG_UNITS = ((1e-6, 3e-4, 1e6), (1e-3, 0.08, 1e3), (3e3, 3e5, 1e-3), (1e6, 3e8, 1e-6))
_UNIT_CHECK_S = 10


def read_recording(path: Path, event_table: bool = True) -> Recording:
    """Raises InputError for a file that is missing, cut, damaged or of an unknown format.

    With `event_table`, a table of events beside the file takes the place of the file's own.
    """
    path = Path(path)
    if (header := _HEADERS.get(path.suffix.lower())) and path.with_suffix(header).exists():
        path = path.with_suffix(header)
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    if not path.is_file():
        raise InputError(f"{path}: not a regular file.")
    reader = next((read for suffix, read in _READERS.items() if path.name.lower().endswith(suffix)), None)
    if reader is None:
        raise InputError(
            f"{path}: not a known kind of recording. Its name must end in {', '.join(_READERS)}."
        )
    if not 0 < size <= MAX_BYTES:
        raise InputError(f"{path}: holds {size:,} bytes, and a recording needs 1 to {MAX_BYTES:,}.")
    try:
        recording = reader(path)
    except InputError:
        raise
    except Exception as error:  # MNE and pyxdf raise a dozen kinds for a damaged file
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path}: its {size:,} bytes are not a whole {path.suffix} recording: it is cut short, "
            f"damaged or of another format ({cause}). Copy or export it again."
        ) from error
    if not recording.samples_uv.size:
        raise InputError(f"{path}: has a header but no samples.")
    if event_table and (table := find_event_table(path)):
        events = read_event_table(table, recording.rate_hz, recording.duration_s)
        recording = replace(
            recording, events=events, notes=(*recording.notes, f"Events are from {table.name}.")
        )
    return _in_microvolts(recording)


def _in_microvolts(recording: Recording) -> Recording:
    """Correct a unit that is off by a thousand or a million. Only the first seconds decide, for causality."""
    rows = [row for row, name in enumerate(recording.channels) if name not in recording.not_eeg]
    lag = max(1, round(recording.rate_hz / 30))
    start = recording.samples_uv[rows, : round(_UNIT_CHECK_S * recording.rate_hz)]
    if not rows or start.shape[1] < 10 * lag:
        return recording
    # A difference over 33 ms ignores the electrode's offset, whatever the sampling rate.
    amplitudes = np.median(np.abs(np.nan_to_num(start[:, lag:] - start[:, :-lag])), axis=1)
    for low, high, factor in _WRONG_UNITS:
        if np.mean((amplitudes >= low) & (amplitudes <= high)) > 0.6:
            recording.samples_uv[rows] *= factor
            note = (
                f"By its stated unit the EEG would be about {np.median(amplitudes):.2g} µV, "
                f"so that unit is taken to be wrong and the samples are multiplied by {factor:g}."
            )
            return replace(recording, notes=(*recording.notes, note))
    return recording
