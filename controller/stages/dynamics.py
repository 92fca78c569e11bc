"""The action state in; a smooth activation of each hand function out."""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from ...config.hand import Hand
from ...config.profile import Profile
from ...models.wrist import WristReckoning
from ..messages import NEVER, Action, Drive
from .base import Inputs, Stage

MAX_STEP_S = 0.05  # after a stall the movement goes on from where it was
SMOOTHING = 0.15  # time constant, as a share of the time for a whole movement
NEGLIGIBLE = 0.001
BLIND_GRIP = 1.35  # on a wrist that is turned by guesswork, the pads are off their muscles
BLIND_FORCE = 1.6  # the most that this multiplies the force by; it must not reach the force stop
TURNED_DEG = 2.0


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
        self._hand, self._objects = profile.hand, profile.objects
        self._max_force_n = profile.limits.grip_force_n
        self._peak_n = 0.0  # of this grasp, as measured at its own effort
        self._motions = {name: _Motion() for name in profile.sleeve.functions}
        self._action: Action | None = None
        self._stopped = True
        self._stepped_s = NEVER
        self._angle_deg = profile.hand.wrist_positions[0].pronation_deg
        self._wrist = WristReckoning(profile.hand.wrist_positions)

    def step(self, now_s: float, inputs: Inputs) -> Drive:
        for message in inputs:
            if message.topic == "action":
                self._action = message.body
            else:
                self._stopped = message.body.stopped
        action = self._action
        assert action is not None
        step_s, self._stepped_s = min(now_s - self._stepped_s, MAX_STEP_S), now_s
        if self._stopped:
            self._motions = {name: _Motion() for name in self._motions}
        activations = {} if self._stopped else self._move(step_s / self._hand.move_s, self._targets(action))
        self._angle_deg = self._wrist.update(
            step_s, action.wrist_position, activations, action.context.pronation_deg
        )
        return Drive(activations, replace(action.context, pronation_deg=self._angle_deg))

    def _move(self, moves: float, targets: dict[str, float]) -> dict[str, float]:
        follow = -math.expm1(-moves / SMOOTHING)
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
        return activations

    def _targets(self, action: Action) -> dict[str, float]:
        if action.posture != "grasp":
            self._peak_n = 0.0
        if action.posture == "relaxed":
            return {}
        if action.posture == "open":
            targets = dict(self._hand.open)
        else:
            effort = self._effort(action)
            targets = {
                name: min(level * effort, 1.0) for name, level in self._hand.grasps[action.grasp].items()
            }
        return targets | self._hand.wrist_positions[action.wrist_position].activations

    def _effort(self, action: Action) -> float:
        turned = abs(self._angle_deg - self._hand.wrist_positions[0].pronation_deg) > TURNED_DEG
        if not turned or action.context.pronation_deg is not None:
            self._peak_n = max(self._peak_n, action.context.grip_force_n or 0.0)
            return action.effort
        thing = self._objects.get(action.object or "")
        fragile = action.effort < 1 or (thing is not None and thing.max_force_n is not None)
        return action.effort if fragile or BLIND_FORCE * self._peak_n > self._max_force_n else BLIND_GRIP
