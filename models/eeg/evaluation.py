"""Scoring a method on recordings that it was not trained on."""

from collections.abc import Sequence

from .fitting import (
    check_request,
    enough_signal,
    extract_run,
    extract_runs,
    fit_model,
    for_method,
    score_runs,
)
from .methods import method_named
from .recording import LabelledEeg
from .scoring import Score, pool


def evaluate(
    recordings: Sequence[LabelledEeg], commands: Sequence[str], method_name: str, false_per_min: float = 2.0
) -> Score:
    """Train on all recordings but one, decode that one as a stream, and rotate.

    If only one has cues, it is cut into five stretches instead, as in the validation of a model.
    """
    if sum(bool(eeg.timeline.cues) for eeg in recordings) == 1:
        return fit_model(recordings, commands, (), method_name, false_per_min).validation
    method = method_named(method_name)
    recordings = for_method(method, recordings, len(commands))
    scores = []
    for index, held_out in enumerate(recordings):
        training = [*recordings[:index], *recordings[index + 1 :]]
        check_request(method, training, commands, false_per_min, f" with recording {index + 1} held out")
        baseline, reference, runs = extract_runs(method, training)
        with enough_signal(method, runs):
            weights = method.fit(runs, len(commands), false_per_min)
        scores.append(score_runs(method, weights, [extract_run(method, baseline, reference, held_out)]))
    return pool(scores)
