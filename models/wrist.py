"""The wrist angle without IMUs: what the activations should give, corrected by what was last seen."""

import math
from collections.abc import Mapping, Sequence

from ..config.hand import WristPosition

LAG_S = 0.35  # of the wrist behind its muscles
SETTLED_S = 0.9


class WristReckoning:
    def __init__(self, positions: Sequence[WristPosition]) -> None:
        self._positions = positions
        self._errors_deg = [0.0] * len(positions)  # measured less expected, when last settled in each
        self._error_deg = 0.0
        self._expected_deg = positions[0].pronation_deg
        self._position, self._in_position_s = 0, SETTLED_S

    def update(
        self, step_s: float, position: int, activations: Mapping[str, float], measured_deg: float | None
    ) -> float:
        """The measured angle, or the best guess at it."""
        follow = -math.expm1(-step_s / LAG_S)
        self._expected_deg += follow * (self._pulled_to_deg(activations) - self._expected_deg)
        self._in_position_s = self._in_position_s + step_s if position == self._position else 0.0
        self._position = position
        if measured_deg is None:
            self._error_deg += follow * (self._errors_deg[position] - self._error_deg)
            return self._expected_deg + self._error_deg
        self._error_deg = measured_deg - self._expected_deg
        if self._in_position_s >= SETTLED_S:
            self._errors_deg[position] = self._error_deg
        return measured_deg

    def _pulled_to_deg(self, activations: Mapping[str, float]) -> float:
        """Each position pulls by the share of its activations, squared: recruitment starts slowly."""
        angle_deg = rest_deg = self._positions[0].pronation_deg
        for each in self._positions[1:]:
            shares = [activations.get(name, 0.0) / full for name, full in each.activations.items() if full]
            pull = min([*shares, 1.0]) ** 2 if shares else 0.0
            angle_deg += pull * (each.pronation_deg - rest_deg)
        angles = [each.pronation_deg for each in self._positions]
        return min(max(angle_deg, min(angles)), max(angles))
