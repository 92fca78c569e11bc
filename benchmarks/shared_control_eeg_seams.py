"""The checks behind shared_control_eeg.py: that splicing neither helps the decoder nor hinders it."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import numpy as np

from cograsp.models.eeg.model import Model, detect
from cograsp.models.eeg.recording import LEAD_IN_S, LabelledEeg, Timeline
from cograsp.models.eeg.scoring import Detection, Score, pool, score
from cograsp.sim.recorded_brain import RecordedBrain, Stretches

TICK_S = 0.05
REST_BETWEEN_TASKS_S = 3.2
PLAIN_REST_S = 60.0  # the files are padded past this
PLAIN_REST_SPLICINGS = 3


def played(
    model: Model, stretches: Stretches, attempts_s: list[float], end_s: float, seed: int
) -> list[Detection]:
    """The detections when a wearer begins to try at these times."""
    brain = RecordedBrain(model, stretches, Random(seed), lambda: True)
    due = sorted(attempts_s, reverse=True)
    detections: list[Detection] = []
    for now_s in np.arange(TICK_S, end_s, TICK_S).tolist():
        if (reading := brain.step(now_s)) and reading.detected:
            detections.append(Detection(reading.time_s, 0))
        if due and due[-1] <= now_s:
            due.pop()
            brain.attempt(model.commands[0])
    return detections


def on_the_cues(model: Model, eeg: LabelledEeg, seed: int) -> dict[str, Score]:
    """The held-out run as recorded, and three streams spliced from it, all scored on that run's cues.

    `sham` has rest in place of each task. In `never_trying` nobody tries, so its hits are the level of false
    detections, which the sham must not pass.
    """
    stretches, cues_s = Stretches.of(eeg), [cue.onset_s for cue in eeg.timeline.cues]
    end_s = eeg.samples_uv.shape[1] / eeg.rate_hz
    streams = {
        "recorded": detect(model, eeg.samples_uv, eeg.rate_hz),
        "spliced": played(model, stretches, cues_s, end_s, seed),
        "sham": played(model, stretches.sham(), cues_s, end_s, seed),
        "never_trying": played(model, stretches, [], end_s, seed),
    }
    return {name: score(detections, eeg.timeline, 1) for name, detections in streams.items()}


def in_plain_rest(model: Model, eeg: LabelledEeg, seed: int) -> dict[str, Score]:
    """A run with no task in it, as recorded and spliced from stretches as short as those between tasks."""
    edges_s = np.arange(LEAD_IN_S, PLAIN_REST_S, REST_BETWEEN_TASKS_S).tolist()
    stretches = Stretches.of(replace(eeg, timeline=Timeline((), tuple(pairwise(edges_s)))))
    whole = Timeline((), ((edges_s[0], edges_s[-1]),))
    splicings = (played(model, stretches, [], edges_s[-1], seed + n) for n in range(PLAIN_REST_SPLICINGS))
    return {
        "plain_rest_recorded": score(detect(model, eeg.samples_uv, eeg.rate_hz), whole, 1),
        "plain_rest_spliced": pool(score(detections, whole, 1) for detections in splicings),
    }
