"""Whether the arm is moving or being shaken, and how the wrist is turned, from the two IMUs."""

import math
from collections import deque

from ...config.profile import Profile
from ...config.sensors import Imus
from ...devices.readings import ImuReading, Vector
from ...models.orientation import WristTracker
from ..messages import NEVER
from ..topics import TOPICS

SMOOTHING_S = 0.12
STUCK_DPS = 5.0  # a sensor at rest may repeat itself; one that is turning never does
ANGLE_S = 0.08  # a turning wrist soon leaves an older angle behind
JUMP_G = 0.2  # a sensor that wakes this far from where it was had not been at rest
SHAKE_SWINGS = 4
SHAKE_WINDOW_S = 1.5


class ArmMotion:
    def __init__(self, settings: Imus, profile: Profile) -> None:
        self._settings = settings
        self._wiring = profile.devices.imus
        self._wrist = WristTracker(self._wiring)
        self._changed_s = NEVER  # when the wrist's sample last did
        self._site_heard_s = {"elbow": NEVER, "wrist": NEVER}
        self._last: dict[str, tuple[Vector, Vector]] = {}
        self._speed_dps = 0.0
        self._swings: deque[float] = deque(maxlen=SHAKE_SWINGS)
        self._swinging = False
        self.heard_s = NEVER
        self.moved_s = NEVER
        self.shaken_s = NEVER

    def update(self, time_s: float, reading: ImuReading) -> None:
        speed_dps, sample = math.hypot(*reading.gyro_dps), (reading.gyro_dps, reading.accel_g)
        last = self._last.get(reading.site)
        if sample == last and speed_dps > STUCK_DPS:
            return
        if sample != last and reading.site == "wrist":
            if last and self.repeats and math.dist(last[1], reading.accel_g) > JUMP_G:
                self._wrist = WristTracker(self._wiring)
            self._changed_s = time_s
        self._last[reading.site] = sample
        self._wrist.update(reading.site, reading.time_s, reading.gyro_dps, reading.accel_g)
        self._site_heard_s[reading.site] = time_s
        # The wrist end also turns when we stimulate, so it speaks for the arm only as a stand-in.
        if reading.site == "wrist" and _fresh(time_s, self._site_heard_s["elbow"]):
            return
        weight = -math.expm1(-max(time_s - self.heard_s, 0.0) / SMOOTHING_S)
        self._speed_dps += weight * (speed_dps - self._speed_dps)
        self.heard_s = time_s
        if self._speed_dps > self._settings.moving_dps:
            self.moved_s = time_s
        if speed_dps < self._settings.shake_dps / 2:
            self._swinging = False
        elif speed_dps >= self._settings.shake_dps and not self._swinging:
            self._swinging = True
            self._swings.append(time_s)
            if len(self._swings) == SHAKE_SWINGS and time_s - self._swings[0] <= SHAKE_WINDOW_S:
                self.shaken_s = time_s
                self._swings.clear()

    def alive(self, now_s: float) -> bool:
        return _fresh(now_s, self.heard_s)

    @property
    def moving(self) -> float:
        odds = (self._speed_dps / self._settings.moving_dps) ** 6
        return odds / (1 + odds)

    @property
    def repeats(self) -> bool:
        return self._site_heard_s["wrist"] - self._changed_s > ANGLE_S

    def pronation_deg(self, now_s: float) -> float | None:
        is_current = now_s - min(self._site_heard_s.values()) <= ANGLE_S
        return self._wrist.pronation_deg if is_current else None


def _fresh(now_s: float, heard_s: float) -> bool:
    return now_s - heard_s <= TOPICS["imu"].stale_s
