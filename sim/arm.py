"""Where the wearer's arm takes the hand, and how their shoulder moves the joystick."""

import math
from random import Random

from .forearm import STEP_S

ARM_M = 0.45  # the lever that turns the hand's speed into the forearm's angular speed
REACH_S = 1.6
SHAKE = (0.05, 2.0, 1.2)  # metres, hertz, seconds
WAVE = (0.04, 1.2, 0.8)  # a small move that is no shake
FLICK_S = 0.3
SHOULDER_S = 0.05
DRIFT, DRIFT_S = 0.1, 60.0  # of the neutral: standard deviation, time constant
DIRECTIONS = {"forward": 1, "back": -1, "up": 1j, "down": -1j}


class Arm:
    """Positions are forward + left * 1j, in metres. The forearm stays level."""

    def __init__(self) -> None:
        self.position = 0j
        self.turn_dps = 0.0  # about the vertical
        self.acceleration_g = 0.0
        self._from = self._to = 0j
        self._phase = 1.0
        self._swing, self._swung_s = WAVE, math.inf
        self._speed = 0.0

    @property
    def busy(self) -> bool:
        return self._phase < 1 or self._swung_s < self._swing[2]

    def move_to(self, target: complex) -> None:
        self._from, self._to, self._phase = self.position, target, 0.0

    def swing(self, how: tuple[float, float, float]) -> None:
        self._swing, self._swung_s = how, 0.0

    def step(self) -> None:
        t = self._phase = min(self._phase + STEP_S / REACH_S, 1.0)
        self.position = self._from + (self._to - self._from) * t**3 * (10 - 15 * t + 6 * t * t)  # least jerk
        speed = abs(self._to - self._from) * 30 * (t * (1 - t)) ** 2 / REACH_S
        size_m, rate_hz, duration_s = self._swing
        if self._swung_s < duration_s:
            self._swung_s += STEP_S
            lever = 3 if self._swing is SHAKE else 1  # a shake comes from the elbow
            turning = lever * 2 * math.pi * rate_hz * size_m * math.sin(2 * math.pi * rate_hz * self._swung_s)
            self.turn_dps = math.degrees((speed + turning) / ARM_M)
            speed += turning / lever
        else:
            self.turn_dps = math.degrees(speed / ARM_M)
        self.acceleration_g = min(max((speed - self._speed) / STEP_S / 9.81, -1.0), 1.0)
        self._speed = speed


class Shoulder:
    """Positions are forward + up * 1j."""

    def __init__(self, random: Random) -> None:
        self._random = random
        self.neutral = complex(random.gauss(0, DRIFT / 2), random.gauss(0, DRIFT / 2))
        self._offset = self._target = 0j
        self._left_s = 0.0

    @property
    def position(self) -> complex:
        return self.neutral + self._offset

    def push(self, direction: str, for_s: float = FLICK_S) -> None:
        aim = complex(self._random.uniform(0.6, 0.8), self._random.uniform(-0.12, 0.12))
        self._target, self._left_s = DIRECTIONS[direction] * aim, for_s

    def step(self) -> None:
        self._left_s -= STEP_S
        self._offset += ((self._target if self._left_s > 0 else 0) - self._offset) * STEP_S / SHOULDER_S
        kick = DRIFT * math.sqrt(2 * STEP_S / DRIFT_S)
        self.neutral += complex(self._random.gauss(0, kick), self._random.gauss(0, kick))
        self.neutral -= self.neutral * STEP_S / DRIFT_S
