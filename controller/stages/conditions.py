"""Thresholds with hysteresis and dwell: when a transition's conditions count as met."""

from collections.abc import Mapping

from ...config.machine import Transition
from ...config.profile import Profile
from ..messages import Intent


def voices_of(profile: Profile, transition: Transition) -> set[str] | None:
    """The command events that can ask for a transition, or None if it needs no intention.

    Context can make an intention likely, but only the wearer can voice it.
    """
    nodes = profile.network.nodes
    commands = {name for name, event in profile.events.items() if event.is_command}
    if named := commands.intersection(transition.when):
        return named
    effects = set(profile.network.intentions).intersection(transition.when)
    if not effects:
        return None
    while found := {name for name in nodes.keys() - effects if not effects.isdisjoint(nodes[name].parents)}:
        effects |= found
    return effects & commands


class Trigger:
    def __init__(self, name: str, profile: Profile) -> None:
        self.name = name
        self.transition = profile.machine.transitions[name]
        self._let_go = 1 - profile.machine.hysteresis
        self._voices = voices_of(profile, self.transition)
        self._since_s: float | None = None

    def reset(self) -> None:
        self._since_s = None

    def is_met(self, now_s: float, intent: Intent) -> bool:
        transition, probabilities = self.transition, intent.probabilities
        share = 1.0 if self._since_s is None else self._let_go
        holds = (
            (self._voices is None or not self._voices.isdisjoint(intent.commands))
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
