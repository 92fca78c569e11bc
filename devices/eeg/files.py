"""Opening a recording."""

from pathlib import Path

from ...config.errors import InputError
from ...models.eeg.recording import Event, Recording


def read_recording(path: Path) -> Recording:
    import mne

    try:
        raw = mne.io.read_raw(path, preload=True, verbose="error")
    except Exception as error:
        raise InputError(f"{path}: cannot be read: {error}") from error
    marks = raw.annotations
    events = tuple(map(Event, marks.onset.tolist(), marks.duration.tolist(), map(str, marks.description)))
    return Recording(str(path), tuple(raw.ch_names), raw.info["sfreq"], raw.get_data() * 1e6, events)
