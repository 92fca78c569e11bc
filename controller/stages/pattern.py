"""Activations and the wrist angle in; clusters of pads with their currents out."""

import math

from ...config.profile import Profile
from ...devices.stimulation import SILENCE, Cluster, Frame
from ...models.sleeve_map import FunctionMap
from ..messages import NEVER
from .base import Inputs, Stage

RISE_SHARE = 0.8  # of the limit on rise, which the gate enforces
MAX_STEP_S = 0.05
TURN_DPS = 240.0  # the map follows no faster, so an IMU that comes back causes no jump
DEADBAND_DEG = 0.25  # the IMUs' noise does not stir the pads
STEPS_PER_MA = 100  # the sleeve's resolution; currents round down


class Pattern(Stage):
    publishes = "pattern"
    listens = ("drive",)
    follows = "drive"

    def __init__(self, profile: Profile) -> None:
        self._sleeve = sleeve = profile.sleeve
        self._maps = {name: FunctionMap(function) for name, function in sleeve.functions.items()}
        self._returns = {name: sleeve.returns_of(function) for name, function in sleeve.functions.items()}
        self._rise_ma_per_s = RISE_SHARE * profile.limits.rise_ma_per_s
        self._pronation_deg = 0.0
        self._levels: dict[int, float] = {}  # each pad's strongest pulse in the last frame
        self._stepped_s = NEVER
        self._frame = SILENCE
        self._settled: tuple[dict[str, float], float] | None = None  # what that frame fully delivers

    def step(self, now_s: float, inputs: Inputs) -> Frame:
        drive = inputs[-1].body
        step_s, self._stepped_s = min(now_s - self._stepped_s, MAX_STEP_S), now_s
        measured_deg = drive.context.pronation_deg
        if measured_deg is not None and abs(measured_deg - self._pronation_deg) > DEADBAND_DEG:
            most_deg = TURN_DPS * step_s
            self._pronation_deg += min(max(measured_deg - self._pronation_deg, -most_deg), most_deg)
        asked = drive.activations, self._pronation_deg
        if asked != self._settled:
            self._frame, held_back = self._frame_for(drive.activations, self._rise_ma_per_s * step_s)
            self._settled = None if held_back else asked
        return self._frame

    def _frame_for(self, activations: dict[str, float], rise_ma: float) -> tuple[Frame, bool]:
        """The frame, and whether the limit on rise held any pad back."""
        before, held_back = self._levels, False
        levels: dict[int, float] = {}
        clusters: list[Cluster] = []
        for name, activation in activations.items():
            wanted = self._maps[name].currents_ma(activation, self._pronation_deg)
            currents = {pad: min(ma, before.get(pad, 0.0) + rise_ma) for pad, ma in wanted.items()}
            returns = self._returns[name]
            room_ma = (min(before.get(pad, 0.0) for pad in returns) + rise_ma) * len(returns)
            scale = min(room_ma / (sum(currents.values()) or 1.0), 1.0)
            currents = {pad: ma * scale for pad, ma in currents.items()}
            held_back |= currents != wanted
            back_ma = sum(currents.values()) / len(returns)
            for pad, ma in (*currents.items(), *((pad, back_ma) for pad in returns)):
                if ma > levels.get(pad, 0.0):
                    levels[pad] = ma
            sent = {pad: ma for pad, exact in currents.items() if (ma := _rounded_down(exact))}
            if sent:
                clusters.append(
                    Cluster(tuple(sent), tuple(sent.values()), returns, self._sleeve.pulse_width_us)
                )
        self._levels = levels
        return Frame(tuple(clusters), self._sleeve.rate_hz) if clusters else SILENCE, held_back


def _rounded_down(current_ma: float) -> float:
    return math.floor(current_ma * STEPS_PER_MA) / STEPS_PER_MA
