"""The hidden truth of a simulated forearm. docs/simulator.md says which constants are assumed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

RINGS = COLUMNS = 8
RING_PITCH_MM = 22.0
COLUMN_PITCH_MM = 28.0
CIRCUMFERENCE_MM = COLUMNS * COLUMN_PITCH_MM
PAD_ALONG_MM = np.repeat(np.arange(RINGS), COLUMNS) * RING_PITCH_MM
PAD_AROUND_MM = np.tile(np.arange(COLUMNS), RINGS) * COLUMN_PITCH_MM

# The motor point of each muscle on a typical forearm with the thumb up, as (ring, column) from 0.
MOTOR_POINTS = {
    "finger_flexion": (2, 1),
    "index_flexion": (4, 2),
    "thumb_flexion": (6, 1),
    "thumb_opposition": (6, 3),
    "finger_extension": (2, 5),
    "thumb_extension": (5, 6),
    "wrist_extension": (0, 4),
    "pronation": (0, 2),
    "supination": (0, 7),
}
MUSCLES = tuple(MOTOR_POINTS)
THRESHOLD_MA = 8.0  # straight over the motor point, at 300 µs
SATURATION = 2.2  # times the threshold
SPREAD_MM = 24.0
SLIDE_MM_PER_DEG = (0.12, 0.28)  # of a motor point round the arm, at the elbow and at the wrist


@dataclass(frozen=True)
class Anatomy:
    """Each array has one entry for each of MUSCLES."""

    along_mm: Floats
    around_mm: Floats
    slide_mm_per_deg: Floats
    threshold_ma: Floats
    strength: Floats

    @classmethod
    def draw(cls, random: np.random.Generator, variation: float = 1.0) -> "Anatomy":
        """A forearm that differs from the typical one; with `variation` 0 it is the typical one."""

        def scatter(deviation: float) -> Floats:
            return variation * deviation * np.clip(random.standard_normal(len(MUSCLES)), -2, 2)

        rings, columns = np.array(list(MOTOR_POINTS.values()), dtype=np.float64).T
        return cls(
            along_mm=rings * RING_PITCH_MM + scatter(2.5),
            around_mm=columns * COLUMN_PITCH_MM + scatter(2.5),
            slide_mm_per_deg=np.interp(rings, (0, RINGS - 1), SLIDE_MM_PER_DEG) * np.exp(scatter(0.12)),
            threshold_ma=THRESHOLD_MA * np.exp(scatter(0.06)),
            strength=np.exp(scatter(0.12)),
        )

    def coupling(self, pronation_deg: float) -> Floats:
        """(muscles, pads): the share of a pad's current that reaches each motor point."""
        around = (self.around_mm + self.slide_mm_per_deg * pronation_deg)[:, None] - PAD_AROUND_MM
        around = (around + CIRCUMFERENCE_MM / 2) % CIRCUMFERENCE_MM - CIRCUMFERENCE_MM / 2
        along = self.along_mm[:, None] - PAD_ALONG_MM
        return (1 + (around**2 + along**2) / SPREAD_MM**2) ** -1.5
