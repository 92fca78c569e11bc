"""A recording in memory, and the cues and rests that a decoder learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Span = tuple[float, float]

MAX_VALUES = 250_000_000  # channels times samples: 2 GB in memory
HIT_WINDOW_S = 3.0  # after a cue, in which a detection is a hit
SETTLE_S = 1.0  # after a task, before rest counts as rest
LEAD_IN_S = 2.0  # at the start of a file, likewise


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    label: str


@dataclass(frozen=True)
class Recording:
    """What a file holds. `samples_uv` is [channels, samples]."""

    source: str
    channels: tuple[str, ...]
    rate_hz: float
    samples_uv: Array
    events: tuple[Event, ...] = ()
    not_eeg: tuple[str, ...] = ()  # channels that the file marks as triggers, EOG, bad and so on
    notes: tuple[str, ...] = ()  # what the reader assumed or corrected

    @property
    def duration_s(self) -> float:
        return self.samples_uv.shape[1] / self.rate_hz


class Cue(NamedTuple):
    onset_s: float
    duration_s: float
    command: int  # an index into the commands


@dataclass(frozen=True)
class Timeline:
    """When the wearer was asked to act, and when to rest. Other times count as neither."""

    cues: tuple[Cue, ...]
    rests: tuple[Span, ...]
    hit_window_s: float = HIT_WINDOW_S

    def with_hit_window(self, window_s: float) -> "Timeline":
        """The same, with no rest where a detection would be a hit. Only a short task leaves any there."""
        onsets = np.array([-np.inf, *sorted(cue.onset_s for cue in self.cues)])
        spans = [
            (max(start, float(onsets[np.searchsorted(onsets, start, "right") - 1]) + window_s), end)
            for start, end in self.rests
        ]
        return Timeline(self.cues, tuple(span for span in spans if span[1] > span[0]), window_s)

    @property
    def rest_s(self) -> float:
        return sum(end - start for start, end in self.rests)


@dataclass(frozen=True)
class LabelledEeg:
    """The chosen channels of one recording, [channels, samples], with its timeline."""

    samples_uv: Array
    rate_hz: float
    timeline: Timeline


def rests_between(cues: Sequence[Cue], duration_s: float) -> tuple[Span, ...]:
    """From a second after each task to the next cue. A recording with no cue is all rest."""
    rests, start = [], LEAD_IN_S
    for cue in sorted(cues) or [Cue(duration_s, 0.0, 0)]:
        if cue.onset_s > start:
            rests.append((start, cue.onset_s))
        start = max(start, cue.onset_s + cue.duration_s + SETTLE_S)
    return tuple(rests)


def within(times_s: Array, spans: Sequence[Span]) -> Array:
    """Which of the sorted times lie in a span. A span holds its start but not its end."""
    inside = np.zeros(len(times_s), dtype=bool)
    for span in spans:
        first, last = np.searchsorted(times_s, span)
        inside[first:last] = True
    return inside
