"""Activations and the wrist angle in; clusters of pads with their currents out."""

from ...config.profile import Profile
from ...devices.stimulation import SILENCE, Cluster, Frame
from ...models.sleeve_map import FunctionMap
from ..messages import NEVER
from .base import Inputs, Stage
from .ramp import Ramp

MAX_STEP_S = 0.05
TURN_DPS = 240.0  # the map follows no faster, so an IMU that comes back causes no jump
DEADBAND_DEG = 0.25  # the IMUs' noise does not stir the pads


class Pattern(Stage):
    publishes = "pattern"
    listens = ("drive",)
    follows = "drive"

    def __init__(self, profile: Profile) -> None:
        self._sleeve = sleeve = profile.sleeve
        self._maps = {name: FunctionMap(function) for name, function in sleeve.functions.items()}
        self._returns = {name: sleeve.returns_of(function) for name, function in sleeve.functions.items()}
        self._ramp = Ramp(profile.limits)
        self._pronation_deg = 0.0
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
            wanted = [self._cluster(name, level) for name, level in drive.activations.items()]
            clusters = self._ramp.towards(wanted, step_s)
            self._frame = Frame(clusters, self._sleeve.rate_hz) if clusters else SILENCE
            self._settled = None if self._ramp.held_back else asked
        return self._frame

    def _cluster(self, name: str, activation: float) -> Cluster:
        currents = self._maps[name].currents_ma(activation, self._pronation_deg)
        pads, currents_ma = tuple(currents), tuple(currents.values())
        return Cluster(pads, currents_ma, self._returns[name], self._sleeve.pulse_width_us)
