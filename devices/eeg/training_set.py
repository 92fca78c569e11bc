"""From a lab's files and its names for the events to the channels, cues and rests to learn from."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...models.eeg.channels import MAX_CHANNELS, choose_channels, electrode, find_channels, listed
from ...models.eeg.recording import (
    LEAD_IN_S,
    SETTLE_S,
    Array,
    Cue,
    LabelledEeg,
    Recording,
    Timeline,
    rests_between,
)
from ..readings import REST
from .files import read_recording
from .live import check_rate
from .model_file import COMMAND_PATTERN

MAX_TRAINING_S = 2 * 3600.0
MAX_EVENTS = 4000
MARKER_TASK_S = 3.0  # assumed of a cue that has no duration
_MARKER_S = 1.0  # a shorter event is a trigger pulse, and says nothing of the task's length
_SAME_CUE_S = 0.25


@dataclass(frozen=True)
class TrainingSet:
    commands: tuple[str, ...]
    channels: tuple[str, ...]
    recordings: tuple[LabelledEeg, ...]
    notes: tuple[str, ...]  # what was assumed or left out, for the user to read

    def without_flat(self) -> "TrainingSet":
        alive = np.all(
            [(np.abs(np.diff(eeg.samples_uv)) > 0).mean(axis=1) > 0.1 for eeg in self.recordings], axis=0
        )
        if alive.all():
            return self
        flat = listed([name for name, good in zip(self.channels, alive, strict=True) if not good])
        if alive.sum() < 2:
            raise InputError(
                f"These channels are flat or railed in a recording: {flat}. A decoder needs two that are "
                "not. Check the electrodes, or choose others with --channels."
            )
        return TrainingSet(
            self.commands,
            tuple(compress(self.channels, alive)),
            tuple(replace(eeg, samples_uv=eeg.samples_uv[alive]) for eeg in self.recordings),
            (*self.notes, f"Left out as flat or railed: {flat}."),
        )


def load_training_set(
    files: Sequence[Path], events: Mapping[str, str], channels: Sequence[str] | None = None
) -> TrainingSet:
    """One person's recordings, without the channels that are flat throughout one of them."""
    return gather_training_set(files, events, channels).without_flat()


def gather_training_set(
    files: Sequence[Path], events: Mapping[str, str], channels: Sequence[str] | None = None
) -> TrainingSet:
    commands = _commands(events)
    if not files:
        raise InputError("Name at least one recording.")
    recordings: list[Recording] = []
    for path in files:
        recording = read_recording(Path(path))
        check_rate(recording.rate_hz, recording.source)
        for earlier in recordings:
            if np.array_equal(earlier.samples_uv, recording.samples_uv):
                raise InputError(
                    f"{path}: holds the same samples as {earlier.source}, which would flatter the "
                    "validation. Name each recording once."
                )
        recordings.append(recording)
        if sum(each.duration_s for each in recordings) > MAX_TRAINING_S:
            raise InputError(
                f"{path}: brings the recordings past the limit of {MAX_TRAINING_S / 3600:g} hours."
            )
    notes = [f"{recording.source}: {note}" for recording in recordings for note in recording.notes]
    meanings = _meanings(recordings, events, notes)
    names = _channels(recordings, channels)
    labelled = tuple(
        LabelledEeg(_rows(recording, names), recording.rate_hz, _timeline(recording, meanings, commands))
        for recording in recordings
    )
    return TrainingSet(commands, names, labelled, tuple(notes))


def _commands(events: Mapping[str, str]) -> tuple[str, ...]:
    commands = tuple(dict.fromkeys(command for command in events.values() if command != REST))
    if not commands:
        raise InputError("Name at least one event and its command, as in --event T1=grasp.")
    for command in commands:
        if not re.match(COMMAND_PATTERN, command):
            raise InputError(
                f"The command {command[:80]!r} must be up to 40 lower-case letters, digits and underscores, "
                "starting with a letter, as profiles name it."
            )
    return commands


def _meanings(recordings: Sequence[Recording], events: Mapping[str, str], notes: list[str]) -> dict[str, str]:
    """The command of each label as the files spell it."""

    def plain(label: str) -> str:
        return "".join(label.split()).casefold()

    counts = Counter(event.label for recording in recordings for event in recording.events)
    meanings: dict[str, str] = {}
    for wanted, command in events.items():
        # BrainVision's `Stimulus/S  1` answers to `S1` too.
        spellings = [
            label for label in counts if plain(wanted) in (plain(label), plain(label.split("/")[-1]))
        ]
        if not spellings:
            found = listed([f"{label[:30]} ({count})" for label, count in sorted(counts.items())], 30)
            names = listed([Path(each.source).name for each in recordings], 6)
            raise InputError(
                f"No event is labelled {wanted[:80]!r} in {names}. Labels there: {found}."
                + ("" if counts else " Put the events in a table beside the recording, as NAME_events.tsv.")
            )
        for label in spellings:
            if label == wanted or label not in events:
                meanings[label] = command
    if (mapped := sum(counts[label] for label in meanings)) > MAX_EVENTS:
        raise InputError(f"{mapped:,} events have these labels, past the limit of {MAX_EVENTS:,}.")
    if REST not in meanings.values() and (others := sorted(counts.keys() - meanings.keys())):
        notes.append(f"These events have no command, so their time counts as rest: {listed(others, 12)}.")
    if any(
        event.duration_s < _MARKER_S and meanings.get(event.label, REST) != REST
        for recording in recordings
        for event in recording.events
    ):
        notes.append(f"Cues of under {_MARKER_S:g} s are taken to last {MARKER_TASK_S:g} s.")
    return meanings


def _channels(recordings: Sequence[Recording], asked: Sequence[str] | None) -> tuple[str, ...]:
    if asked is None:
        offered = [[name for name in each.channels if name not in each.not_eeg] for each in recordings]
        shared = set.intersection(*({electrode(name) for name in names} for names in offered))
        names = choose_channels([name for name in offered[0] if electrode(name) in shared])
    else:
        names = tuple(asked)
    if not 2 <= len(names) <= MAX_CHANNELS:
        raise InputError(
            f"A decoder takes 2 to {MAX_CHANNELS} EEG channels that every recording has, not {len(names)}. "
            f"Choose them with --channels. {recordings[0].source} has: {listed(recordings[0].channels)}."
        )
    for recording in recordings:
        if recording.duration_s < LEAD_IN_S:
            raise InputError(
                f"{recording.source}: lasts {recording.duration_s:.1f} s, too short to hold a trial."
            )
    return names


def _rows(recording: Recording, names: Sequence[str]) -> Array:
    return recording.samples_uv[find_channels(names, recording.channels, recording.source)]


def _timeline(recording: Recording, meanings: Mapping[str, str], commands: Sequence[str]) -> Timeline:
    """Where an event is mapped to rest, only such events are rest; otherwise all time between tasks is."""
    events = [event for event in sorted(recording.events) if 0 <= event.onset_s < recording.duration_s]
    cues: list[Cue] = []
    marked: list[tuple[float, float]] = []
    for onset_s, duration_s, label in events:
        if label not in meanings:
            continue
        if meanings[label] == REST:
            later = (event.onset_s for event in events if event.onset_s > onset_s)
            end_s = onset_s + duration_s if duration_s >= _MARKER_S else next(later, recording.duration_s)
            start_s = max(onset_s + SETTLE_S, LEAD_IN_S, marked[-1][1] if marked else 0)
            marked.append((start_s, max(start_s, min(end_s, recording.duration_s))))
            continue
        cue = Cue(
            onset_s, duration_s if duration_s >= _MARKER_S else MARKER_TASK_S, commands.index(meanings[label])
        )
        # A file can mark one cue twice: in its annotations and on its trigger channel.
        if not cues or onset_s - cues[-1].onset_s > _SAME_CUE_S:
            cues.append(cue)
        elif cues[-1].command != cue.command:
            raise InputError(
                f"{recording.source}: at {onset_s:.2f} s both {commands[cues[-1].command]} and "
                f"{meanings[label]} are cued. Map only the label that tells the trials apart."
            )
    if REST not in meanings.values():
        return Timeline(tuple(cues), rests_between(cues, recording.duration_s))
    free = rests_between([*cues, Cue(recording.duration_s, 0.0, 0)], recording.duration_s)
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in marked for b in free)
    return Timeline(tuple(cues), tuple(span for span in overlaps if span[1] > span[0]))
