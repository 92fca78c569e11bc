"""Whether the arm is going somewhere, as against waving on the spot."""

import math

from ...config.sensors import Imus
from ...devices.readings import ImuReading
from ..messages import NEVER
from ..topics import TOPICS

STILL_SHARE = 0.5  # of `moving_dps`: a reach begins and ends more slowly than its middle
PAUSE_S = 0.2  # the arm slows for less than this when it only turns round


class Reach:
    """The gyroscope's readings are summed over one movement, in which a swing there and back cancels out."""

    def __init__(self, settings: Imus) -> None:
        self._still_dps = STILL_SHARE * settings.moving_dps
        self._turned = (0.0, 0.0, 0.0)
        self._moved_s = NEVER
        self._last = ImuReading(NEVER, "elbow", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        self.heard_s = NEVER

    def update(self, time_s: float, reading: ImuReading) -> None:
        """The wrist end also turns when we stimulate, so only the elbow end is heeded."""
        if reading.site != "elbow":
            return
        if math.hypot(*reading.gyro_dps) > self._still_dps:
            if reading.gyro_dps == self._last.gyro_dps and reading.accel_g == self._last.accel_g:
                return  # stuck: a sensor that is turning never repeats itself
            step_s = min(max(time_s - self.heard_s, 0.0), TOPICS["imu"].stale_s)
            (x, y, z), (x_dps, y_dps, z_dps) = self._turned, reading.gyro_dps
            self._turned, self._moved_s = (x + x_dps * step_s, y + y_dps * step_s, z + z_dps * step_s), time_s
        elif time_s - self._moved_s > PAUSE_S:
            self._turned = (0.0, 0.0, 0.0)
        self._last, self.heard_s = reading, time_s

    def turned_deg(self, now_s: float) -> float | None:
        """Since the movement under way began. None without the sensor."""
        return math.hypot(*self._turned) if now_s - self.heard_s <= TOPICS["imu"].stale_s else None
