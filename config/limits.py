"""The ceilings on stimulation, which a profile can lower and never raise."""

from typing import Annotated

from pydantic import Field

from .base import PAD_COUNT, Pad, Section

CEILING_DENSITY_MA_CM2 = 2.0  # rms; Hasomed P24 manual
CEILING_POWER_W_CM2 = 0.1  # Hasomed P24 manual
CEILING_CURRENT_MA = 50.0
CEILING_PULSE_WIDTH_US = 500
CEILING_RATE_HZ = 60.0

Current = Annotated[float, Field(ge=0, le=CEILING_CURRENT_MA)]


class PadLimit(Section):
    pads: tuple[Pad, ...] = Field(min_length=1, max_length=PAD_COUNT)
    comfort_ma: Current


class Limits(Section):
    current_ma: Current = CEILING_CURRENT_MA
    """Of all the pads of a cluster together."""
    pulse_width_us: int = Field(default=CEILING_PULSE_WIDTH_US, ge=10, le=CEILING_PULSE_WIDTH_US)
    rate_hz: float = Field(default=CEILING_RATE_HZ, ge=1, le=CEILING_RATE_HZ)
    density_ma_cm2: float = Field(default=CEILING_DENSITY_MA_CM2, gt=0, le=CEILING_DENSITY_MA_CM2)
    """The rms current through a pad, over its area."""
    power_w_cm2: float = Field(default=CEILING_POWER_W_CM2, gt=0, le=CEILING_POWER_W_CM2)
    comfort_ma: Current = 30.0
    """For each pad that has no entry in `pad_limits`."""
    pad_limits: tuple[PadLimit, ...] = Field(default=(), max_length=PAD_COUNT)
    """A pad that is listed twice takes the lower limit."""
    rise_ma_per_s: float = Field(default=100.0, ge=5, le=200)
    """How fast the current of a pad may grow."""
    continuous_s: float = Field(default=180.0, ge=10, le=1800)
    """The longest stimulation without a pause."""
    pause_s: float = Field(default=2.0, ge=1, le=600)
    """The silence that counts as a pause."""
    grip_force_n: float = Field(default=60.0, gt=0, le=150)
    """More force on any tag during a grasp is an emergency stop."""

    def comfort_of(self, pad: int) -> float:
        own = [limit.comfort_ma for limit in self.pad_limits if pad in limit.pads]
        return min(own, default=self.comfort_ma)

    def max_mean_square_ma2(self, area_cm2: float, load_ohm: float) -> float:
        """The largest squared rms current that keeps a pad within both density limits."""
        by_current = (self.density_ma_cm2 * area_cm2) ** 2
        by_power = self.power_w_cm2 * area_cm2 / load_ohm * 1e6
        return min(by_current, by_power)
