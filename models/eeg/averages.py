"""What the EEG does around a cue, on average: slow potentials, and ERD/ERS maps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from .methods.base import TooLittleSignalError
from .methods.trials import low_band
from .recording import Array, LabelledEeg
from .streaming import butterworth

TIMES_S = np.arange(-32, 65) / 16  # from the cue
MAP_TIMES_S = TIMES_S[::4]
MAP_FREQUENCIES_HZ = np.arange(5, 40)  # the centres of 2 Hz bands, from 4 to 40 Hz
REFERENCE_S = (-1.5, -0.5)
MAP_ALPHA = 0.01
AVERAGE_FROM = 8  # channels, from which the maps use a common average reference
_RESAMPLES = 1000


@dataclass(frozen=True)
class ErdMap:
    """[frequencies, times]"""

    percent: Array  # of the power in the reference interval; negative is ERD
    significant: Array


def mrcp_curves(recordings: Sequence[LabelledEeg], command: int) -> tuple[Array, Array]:
    """The mean and the half-width of its 95 % interval, [channels, times], zero-phase 0.3-3 Hz."""
    trials = []
    for eeg in recordings:
        slow = signal.sosfiltfilt(low_band(eeg.rate_hz), _centred(eeg.samples_uv))
        trials += [slow[:, columns] for columns in _epochs(eeg, command, TIMES_S)]
    if len(trials) < 3:
        raise TooLittleSignalError
    error = np.std(trials, axis=0, ddof=1) / np.sqrt(len(trials))
    return np.mean(trials, axis=0), special.stdtrit(len(trials) - 1, 0.975) * error


def erd_map(recordings: Sequence[LabelledEeg], command: int, channel: int) -> ErdMap:
    """The change in band power, tested at each point by a t-percentile bootstrap over trials."""
    trials = []
    for eeg in recordings:
        centred = _centred(eeg.samples_uv)
        samples = centred[channel] - (centred.mean(axis=0) if len(centred) >= AVERAGE_FROM else 0)
        width = round(eeg.rate_hz / 4)
        bands = [
            signal.sosfiltfilt(butterworth(hz - 1, hz + 1, eeg.rate_hz, 2), samples)
            for hz in MAP_FREQUENCIES_HZ
        ]
        power = signal.fftconvolve(np.square(bands), np.ones((1, width)) / width, "same", axes=1)
        trials += [power[:, columns] for columns in _epochs(eeg, command, MAP_TIMES_S)]
    if len(trials) < 3:
        raise TooLittleSignalError
    power = np.maximum(trials, 1e-12)
    in_reference = (REFERENCE_S[0] <= MAP_TIMES_S) & (REFERENCE_S[1] >= MAP_TIMES_S)
    reference = power[..., in_reference].mean(axis=(0, 2))[:, None]
    # Power is skewed, which would mark more falls than rises in pure noise. Its logarithm is far less so.
    changes = np.log(power) - np.log(power[..., in_reference]).mean(axis=2, keepdims=True)
    percent = 100 * (power.mean(axis=0) / reference - 1)
    return ErdMap(percent, _differs_from_zero(changes.reshape(len(power), -1)).reshape(percent.shape))


def _differs_from_zero(values: Array) -> Array:
    """For each column of [trials, points]."""
    count = len(values)
    centred = values - values.mean(axis=0)
    shares = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES) / count
    means = shares @ centred
    resampled = means / np.sqrt(np.maximum(shares @ centred**2 - means**2, 1e-24))
    low, high = np.quantile(resampled, [MAP_ALPHA / 2, 1 - MAP_ALPHA / 2], axis=0)
    observed = values.mean(axis=0) / (values.std(axis=0) + 1e-12)
    return (observed < low) | (observed > high)


def _centred(samples: Array) -> Array:
    return np.nan_to_num(samples - np.nanmean(samples, axis=1, keepdims=True))


def _epochs(eeg: LabelledEeg, command: int, times_s: Array) -> list[Array]:
    """The sample indices of each of the command's trials that lies whole in the recording."""
    cues = [cue for cue in eeg.timeline.cues if cue.command == command]
    epochs = [np.round((cue.onset_s + times_s) * eeg.rate_hz).astype(int) for cue in cues]
    inside = [each for each in epochs if each[0] >= 0 and each[-1] < eeg.samples_uv.shape[1]]
    return [each for each in inside if np.isfinite(eeg.samples_uv[:, each]).all()]
