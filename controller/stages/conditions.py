"""Thresholds with hysteresis and dwell: when a transition's conditions count as met."""

from collections.abc import Collection, Mapping

from ...config.machine import Transition
from ..messages import Intent


class Trigger:
    def __init__(
        self, name: str, transition: Transition, hysteresis: float, intentions: Collection[str]
    ) -> None:
        self.name = name
        self.transition = transition
        self._let_go = 1 - hysteresis
        self._needs_command = any(key in intentions for key in transition.when)
        self._since_s: float | None = None

    def reset(self) -> None:
        self._since_s = None

    def is_met(self, now_s: float, intent: Intent) -> bool:
        transition, probabilities = self.transition, intent.probabilities
        share = 1.0 if self._since_s is None else self._let_go
        # Context can make an intention likely, but only the wearer can voice it.
        holds = (
            (intent.commands or not self._needs_command)
            and all(probabilities.get(key, 0.0) >= level * share for key, level in transition.when.items())
            and not _any_above(probabilities, transition.unless)
        )
        if not holds:
            self._since_s = None
            return False
        if self._since_s is None:
            self._since_s = now_s
        return now_s - self._since_s >= transition.dwell_s - 1e-9

    def is_cancelled(self, intent: Intent) -> bool:
        return _any_above(intent.probabilities, self.transition.cancel)


def _any_above(probabilities: Mapping[str, float], thresholds: Mapping[str, float]) -> bool:
    return any(probabilities.get(key, 0.0) >= level for key, level in thresholds.items())
