"""From a classifier's raw scores to calibrated probabilities and detections at a chosen false rate."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import optimize, special

from ..recording import Array, Span
from .base import NOTHING, REFRACTORY_S, Method, Run, Shapes, Weights, folds, labelled_steps, require_classes


class Scorer(Protocol):
    def push(self, features: Array) -> Array:
        """[steps, 1 + commands]: the evidence for any attempt, then a score for each command."""
        ...


class Trigger:
    """Fires when the evidence rises through the threshold, so a held attempt is one command."""

    def __init__(self, threshold: float, step_hz: float) -> None:
        self._threshold = threshold
        self._refractory_steps = int(REFRACTORY_S * step_hz)
        self._wait = 0
        self._armed = False

    def push(self, evidence: Array, usable: Array) -> Array:
        fired = np.zeros(len(evidence), dtype=bool)
        for step, (above, good) in enumerate(
            zip((evidence > self._threshold).tolist(), usable.tolist(), strict=True)
        ):
            self._wait -= 1
            if above and good and self._armed and self._wait <= 0:
                fired[step] = True
                self._wait = self._refractory_steps
            self._armed = good and not fired[step] and (self._armed or not above)
        return fired


class EvidenceDetector:
    def __init__(self, scorer: Scorer, weights: Weights, step_hz: float) -> None:
        self._scorer = scorer
        self._slope, self._offset, self._sharpness = weights["calibration"]
        self._trigger = Trigger(float(weights["threshold"]), step_hz)

    def push(self, features: Array, usable: Array) -> tuple[Array, Array]:
        scores = self._scorer.push(features)
        attempt = special.expit(self._slope * scores[:, :1] + self._offset)
        which = special.softmax(self._sharpness * scores[:, 1:], axis=1)
        fired = self._trigger.push(scores[:, 0], usable)
        return np.hstack([1 - attempt, attempt * which]), np.where(
            fired, scores[:, 1:].argmax(axis=1), NOTHING
        )


class EvidenceMethod(Method):
    """A method whose probabilities and threshold come from scores on trials that it was not fitted to."""

    attempt_s: Span  # after a cue, in which a step counts as an attempt

    @abstractmethod
    def fit_scorer(self, runs: Sequence[Run], command_count: int) -> Weights: ...

    @abstractmethod
    def scorer(self, weights: Weights) -> Scorer: ...

    def shapes(self, channel_count: int, command_count: int) -> Shapes:
        return {"calibration": (3,), "threshold": (), "priors": (1 + command_count,)}

    def detector(self, weights: Weights) -> EvidenceDetector:
        return EvidenceDetector(self.scorer(weights), weights, self.step_hz)

    def fit(self, runs: Sequence[Run], command_count: int, false_per_min: float) -> Weights:
        scores, classes, rests = [], [], []
        for training, held_out in folds(runs):
            weights = self.fit_scorer(training, command_count)
            for run in held_out:
                steps, labels = labelled_steps(run, self.attempt_s)
                if len(steps):
                    stream = self.scorer(weights).push(run.features[: steps[-1] + 1])
                    scores.append(stream[steps])
                    classes.append(labels)
                    rests += [stream[run.steps_in([span]), 0] for span in run.timeline.rests]
        joined = np.concatenate(classes)
        require_classes(joined, 1 + command_count)
        return self.fit_scorer(runs, command_count) | {
            "calibration": _calibration(np.concatenate(scores), joined),
            "threshold": np.array(threshold_for(rests, self.step_hz, false_per_min)),
            "priors": np.bincount(joined) / len(joined),
        }


def threshold_for(rests: Sequence[Array], step_hz: float, false_per_min: float) -> float:
    """The level that the evidence in these stretches of rest rises through at that rate (Rice's formula)."""
    values = np.concatenate(rests)
    spread = values.std() + 1e-9
    slope = np.concatenate([np.diff(rest) for rest in rests]).std() * step_hz
    crossings_per_min = 60 * slope / spread / (2 * np.pi)
    return float(values.mean() + spread * np.sqrt(2 * np.log(max(crossings_per_min / false_per_min, 1))))


def _calibration(scores: Array, classes: Array) -> Array:
    """Platt's slope and offset for attempt against rest, and an inverse temperature for the commands."""
    attempt = classes > 0
    evidence, which = scores[:, 0], scores[attempt, 1:]
    scale = np.array([1 / (evidence.std() + 1e-9), 1.0, 1 / (which.std(axis=1).mean() + 1e-9)])

    def loss(parameters: Array) -> float:
        slope, offset, sharpness = parameters * scale
        detecting = -special.log_expit((slope * evidence + offset) * np.where(attempt, 1, -1)).mean()
        logs = special.log_softmax(sharpness * which, axis=1)
        naming = -logs[np.arange(len(which)), classes[attempt] - 1].mean()
        # The penalty keeps the probabilities off 0 and 1 where the training trials separate cleanly.
        return detecting + naming + 1e-3 * (parameters[0] ** 2 + parameters[2] ** 2)

    return optimize.minimize(loss, [1.0, 0.0, 0.5], bounds=[(0, None), (None, None), (0, None)]).x * scale
