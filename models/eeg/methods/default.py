"""The default: mu and beta covariances in a tangent space that follows the drift of the signal."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..covariance import matrix_power, shrink, tangent_vectors, typical, without_sources
from ..quality import Health
from ..recording import Array, LabelledEeg
from ..streaming import Filter, History, MovingMean, SlowMean, StepCutter, Steps, butterworth
from .base import Run, Shapes, Weights, examples, require_classes
from .evidence import EvidenceMethod

STEP_HZ = 8.0
BANDS_HZ = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))


class BandCovariances:
    def __init__(self, rate_hz: float) -> None:
        self._filters = [Filter(butterworth(*band, rate_hz, 3)) for band in BANDS_HZ]

    def push(self, steps: Steps) -> Array:
        """[steps, bands, channels, channels], of each step's own samples."""
        return np.stack([steps.covariance(band.push(steps.samples_uv)) for band in self._filters], axis=1)


class TangentFeatures:
    def __init__(self, centre: Array, rate_hz: float) -> None:
        self._bands = BandCovariances(rate_hz)
        self._usual = centre
        self._window = MovingMean(round(STEP_HZ))
        self._centre = SlowMean(centre, 10 * STEP_HZ, 40 * STEP_HZ)

    def push(self, steps: Steps, health: Health) -> Array:
        blocks = self._bands.push(steps)
        for step, patterns in enumerate(health.sources):
            if patterns.size:
                blocks[step] = without_sources(blocks[step], patterns, self._usual)
        whiten = matrix_power(shrink(self._centre.push(blocks, health.usable), 1e-3), -0.5)
        whitened = whiten @ self._window.push(blocks) @ whiten
        return tangent_vectors(shrink(whitened, 0.1)).reshape(len(steps), -1)


class LinearScorer:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._history = History(28)

    def push(self, features: Array) -> Array:
        past = self._history.push(features @ self._weights["coefficients"] + self._weights["intercepts"])
        return past[..., -8:].mean(axis=-1) - 0.5 * past[..., :16].mean(axis=-1)


class DefaultMethod(EvidenceMethod):
    name = "default"
    step_hz = STEP_HZ
    repairs = True
    attempt_s = (1.0, 4.0)

    def reference(self, recordings: Sequence[LabelledEeg]) -> Weights:
        blocks = []
        for eeg in recordings:
            bands = BandCovariances(eeg.rate_hz)
            blocks += map(bands.push, StepCutter(len(eeg.samples_uv), eeg.rate_hz, 1.0).push(eeg.samples_uv))
        return {
            "centre": shrink(
                np.stack([typical(band) for band in np.concatenate(blocks).swapaxes(0, 1)]), 1e-3
            )
        }

    def extractor(self, reference: Weights, rate_hz: float) -> TangentFeatures:
        return TangentFeatures(reference["centre"], rate_hz)

    def fit_scorer(self, runs: Sequence[Run], command_count: int) -> Weights:
        features, classes = examples(runs, self.attempt_s)
        require_classes(classes, 1 + command_count)
        attempt = classes > 0
        detecting = _ridge(features, attempt[:, None].astype(float))
        naming = _ridge(features[attempt], np.eye(command_count)[classes[attempt] - 1])
        return {
            "coefficients": np.hstack([detecting[0], naming[0]]),
            "intercepts": np.hstack([detecting[1], naming[1]]),
        }

    def scorer(self, weights: Weights) -> LinearScorer:
        return LinearScorer(weights)

    def shapes(self, channel_count: int, command_count: int) -> Shapes:
        size = len(BANDS_HZ) * channel_count * (channel_count + 1) // 2
        return super().shapes(channel_count, command_count) | {
            "centre": (len(BANDS_HZ), channel_count, channel_count),
            "coefficients": (size, 1 + command_count),
            "intercepts": (1 + command_count,),
        }


def _ridge(features: Array, targets: Array) -> tuple[Array, Array]:
    mean = features.mean(axis=0)
    centred = features - mean
    scatter = shrink(centred.T @ centred, 5.0)
    coefficients = linalg.solve(scatter, centred.T @ targets, assume_a="pos")
    return coefficients, -mean @ coefficients
