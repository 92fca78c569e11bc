"""Each signal by itself, for the wearer to learn."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...config.profile import Profile
from .signals import LEAST_TENSION, NOTICE_S, Signals, level_of_intention

SWEEP_S = 3.0


class Lesson(NamedTuple):
    kind: str
    words: str
    seconds: float
    signals: Callable[[float], Signals]  # by the share of the lesson that has passed


def lessons(profile: Profile, kinds: set[str]) -> Iterator[Lesson]:
    """Of those quantities, and of the faults."""
    intentions, full_n = profile.network.intentions, profile.feedback.full_force_n
    sweeps = {
        "countdown": ("A countdown: the hand acts when it ends.", 1.0, 0.0),
        "certainty": ("Certainty, from a guess to sure.", 0.0, 1.0),
        "tension": ("Tension: the sensors disagree, more and more.", LEAST_TENSION, 1.0),
        "grip_force": (f"Grip force, rising to {full_n:g} N.", 0.0, 1.0),
    }
    for kind, (words, first, last) in sweeps.items():
        if kind in kinds:
            yield Lesson(kind, words, SWEEP_S, _sweep(kind, first, last))
    for index, name in enumerate(intentions if "intention" in kinds else ()):
        level = level_of_intention(index, len(intentions))
        yield Lesson("intention", f"The intention {name}.", 1.0, _sweep("intention", level, level))
    soft, hard = Signals({}, "soft", troubled=True), Signals({}, "hard")
    yield Lesson("soft", "A soft fault: the hand goes on, but take care.", NOTICE_S, lambda _: soft)
    yield Lesson("hard", "A hard fault: the hand has gone limp, and no pad is felt.", 2.5, lambda _: hard)


def _sweep(kind: str, first: float, last: float) -> Callable[[float], Signals]:
    return lambda share: Signals({kind: first + share * (last - first)})
