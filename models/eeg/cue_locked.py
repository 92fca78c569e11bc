"""The papers' offline analyses, which know when each cue came: accuracy over time, and the templates.

With a single command, its trials are compared with rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from .fitting import extract_runs
from .lda import balanced_accuracy, cross_validate, discriminants, fit_lda, one_against_one, trial_folds
from .methods import brisk_switch, erd_templates, grasp_type
from .methods.base import Run, require_classes
from .methods.trials import cued_trials, low_band, rest_trials, with_rest
from .recording import Array, LabelledEeg
from .scoring import significant_accuracy

_GRASP_HZ = 16.0


@dataclass(frozen=True)
class AccuracyCurve:
    times_s: Array  # from the cue
    accuracy: Array  # the mean over classes
    chance: float
    significance: float  # p = 0.05, corrected for the number of times

    @property
    def significant(self) -> bool:
        return bool(self.accuracy.max() > self.significance)


@dataclass(frozen=True)
class TemplateAccuracy:
    nested: float  # electrode and threshold chosen inside the training folds
    as_published: float  # both chosen for each class on the trials that are scored
    chance: float
    significance: float  # for the nested figure


def grasp_type_accuracy(recordings: Sequence[LabelledEeg], command_count: int) -> AccuracyCurve:
    """Zero-phase 0.3-3 Hz at 16 Hz, three time lags, one-against-one shrinkage LDA, 10 times 5 folds."""
    times_s = np.arange(-_GRASP_HZ, 3 * _GRASP_HZ + 1) / _GRASP_HZ
    runs = [_zero_phase(eeg) for eeg in recordings]
    trials, classes = _classes(runs, times_s, np.array([0]), command_count)
    splits = trial_folds(classes, 5, repeats=10)
    accuracy = [cross_validate(moment, classes, one_against_one, splits) for moment in trials.swapaxes(0, 1)]
    return _curve(times_s, np.array(accuracy), classes)


def brisk_accuracy(recordings: Sequence[LabelledEeg], command_count: int) -> AccuracyCurve:
    """CSP of control against rest, log variance and Fisher's LDA, all inside 10 times 10 folds."""
    runs = extract_runs(brisk_switch.BriskSwitchMethod(), recordings)[2]
    times_s = np.arange(-4, 21) / 4
    trials, classes = _classes(runs, times_s, np.array([0]), command_count)
    cued = classes > 0 if command_count == 1 else np.ones(len(classes), dtype=bool)
    start_s, end_s = brisk_switch.CONTROL_ENDS_S
    control = trials[:, (times_s >= start_s) & (times_s < end_s)].mean(axis=1)
    idle = trials[:, times_s <= 0].mean(axis=1)
    truth, predicted = [], []
    for training, test in trial_folds(classes, 10, repeats=10):
        moved = training[cued[training]]
        features = brisk_switch.log_variance(
            trials, brisk_switch.spatial_filters(control[moved], idle[moved])
        )
        truth.append(classes[test])
        predicted.append(
            [
                discriminants(fit_lda(moment[training], classes[training], 0.0), moment[test]).argmax(axis=1)
                for moment in features.swapaxes(0, 1)
            ]
        )
    accuracy = [balanced_accuracy(np.concatenate(truth), each) for each in np.concatenate(predicted, axis=1)]
    return _curve(times_s, np.array(accuracy), classes)


def template_accuracy(recordings: Sequence[LabelledEeg], command_count: int) -> TemplateAccuracy:
    runs = extract_runs(erd_templates.ErdTemplatesMethod(), recordings)[2]
    trials, classes = _classes(runs, erd_templates.DELAYS_S, erd_templates.OFFSETS, command_count)
    count = int(classes.max()) + 1
    right = erd_templates.leave_one_out(trials, classes) == classes
    as_published = np.mean([right[..., classes == label].mean(axis=-1).max() for label in range(count)])
    predicted = np.empty_like(classes)
    for training, test in trial_folds(classes, 5):
        channel, threshold = erd_templates.best_setting(trials[training], classes[training])
        maps = trials[:, :, channel] >= threshold
        templates = erd_templates.class_templates(maps[training], classes[training])
        predicted[test] = erd_templates.wins(erd_templates.distances(maps[test], templates)).argmax(axis=1)
    return TemplateAccuracy(
        balanced_accuracy(classes, predicted), float(as_published), 1 / count, _bound(classes, 1)
    )


def _zero_phase(eeg: LabelledEeg) -> Run:
    samples = eeg.samples_uv
    slow = signal.sosfiltfilt(
        low_band(eeg.rate_hz),
        np.nan_to_num(samples - np.nanmean(samples, axis=1, keepdims=True)),
    )
    times_s = np.arange(_GRASP_HZ, (samples.shape[1] - 1) / eeg.rate_hz * _GRASP_HZ) / _GRASP_HZ
    columns = np.round((times_s[:, None] - grasp_type.LAGS_S) * eeg.rate_hz).astype(int)
    features = slow[:, columns].swapaxes(0, 1).reshape(len(times_s), -1)
    return Run(features, np.asarray(np.isfinite(samples[:, columns]).all(axis=(0, 2))), times_s, eeg.timeline)


def _classes(
    runs: Sequence[Run], delays_s: Array, rest_offsets: Array, command_count: int
) -> tuple[Array, Array]:
    trials, classes = cued_trials(runs, delays_s)
    if command_count == 1:
        trials, classes = with_rest(trials, classes, rest_trials(runs, len(trials), rest_offsets), 1)
    else:
        classes = classes - 1
    require_classes(classes, max(command_count, 2), least=3)
    return trials, classes


def _bound(classes: Array, comparisons: int) -> float:
    counts = np.bincount(classes)
    # A mean over unequal classes is as uncertain as this many trials in equal ones.
    trials = round(len(counts) ** 2 / (1 / counts).sum())
    return significant_accuracy(trials, len(counts), comparisons)


def _curve(times_s: Array, accuracy: Array, classes: Array) -> AccuracyCurve:
    return AccuracyCurve(times_s, accuracy, 1 / (int(classes.max()) + 1), _bound(classes, len(times_s)))
