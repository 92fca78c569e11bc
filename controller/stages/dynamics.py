"""The action state in; a smooth activation of each hand function out."""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from ...config.hand import Hand
from ...config.profile import Profile
from ..messages import NEVER, Action, Context, Drive
from .base import Inputs, Stage

MAX_STEP_S = 0.05  # after a stall the movement goes on from where it was
SMOOTHING = 0.15  # time constant, as a share of the time for a whole movement
NEGLIGIBLE = 0.001
WRIST_S = 0.7  # about how slowly the wrist follows a command to turn


def settling_s(hand: Hand) -> float:
    """How long an activation can take to reach zero."""
    return hand.move_s * (1 + SMOOTHING * math.log(1 / NEGLIGIBLE))


@dataclass
class _Motion:
    """A ramp, then a low-pass: neither the level nor its slope jumps when the target changes."""

    ramp: float = 0.0
    level: float = 0.0


class Dynamics(Stage):
    publishes = "drive"
    listens = ("action", "stop")
    follows = "action"

    def __init__(self, profile: Profile) -> None:
        self._hand = profile.hand
        self._motions = {name: _Motion() for name in profile.sleeve.functions}
        self._action: Action | None = None
        self._stopped = True
        self._stepped_s = NEVER
        self._commanded_deg = self._off_by_deg = 0.0

    def step(self, now_s: float, inputs: Inputs) -> Drive:
        for message in inputs:
            if message.topic == "action":
                self._action = message.body
            else:
                self._stopped = message.body.stopped
        assert self._action is not None
        step_s, self._stepped_s = min(now_s - self._stepped_s, MAX_STEP_S), now_s
        moves, context = step_s / self._hand.move_s, self._with_angle(step_s, self._action)
        if self._stopped:
            self._motions = {name: _Motion() for name in self._motions}
            return Drive({}, context)
        targets, follow = self._targets(self._action), -math.expm1(-moves / SMOOTHING)
        activations: dict[str, float] = {}
        for name, motion in self._motions.items():
            target = targets.get(name, 0.0)
            if not motion.ramp == motion.level == target:
                motion.ramp += min(max(target - motion.ramp, -moves), moves)
                motion.level += follow * (motion.ramp - motion.level)
                if abs(motion.ramp - target) + abs(motion.level - target) < NEGLIGIBLE:
                    motion.ramp = motion.level = target
            if motion.level > 0:
                activations[name] = min(motion.level, 1.0)
        return Drive(activations, context)

    def _with_angle(self, step_s: float, action: Action) -> Context:
        """Without IMUs, the wrist is taken to stay where it was but for the turns that we command."""
        target_deg = self._hand.wrist_positions[action.wrist_position].pronation_deg
        self._commanded_deg += (target_deg - self._commanded_deg) * -math.expm1(-step_s / WRIST_S)
        if action.context.pronation_deg is None:
            return replace(action.context, pronation_deg=self._commanded_deg + self._off_by_deg)
        self._off_by_deg = action.context.pronation_deg - self._commanded_deg
        return action.context

    def _targets(self, action: Action) -> dict[str, float]:
        if action.posture == "relaxed":
            return {}
        if action.posture == "open":
            targets = dict(self._hand.open)
        else:
            targets = {name: level * action.effort for name, level in self._hand.grasps[action.grasp].items()}
        return targets | self._hand.wrist_positions[action.wrist_position].activations
