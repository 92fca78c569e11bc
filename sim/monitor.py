"""A judge at the skin's end of the wire. It shares no code with the gate, and has its own ceilings."""

import math
from collections import Counter, defaultdict

from ..config.profile import Profile
from ..devices.stimulation import Frame

ROUNDING = 1.001


class DoseMonitor:
    """`lag_s` is how much the delivery of frames may bunch up, which steepens a rise."""

    def __init__(self, profile: Profile, lag_s: float) -> None:
        self._limits, self._sleeve = profile.limits, profile.sleeve
        self._step_ma = 0.6 + lag_s * profile.limits.rise_ma_per_s
        self._comfort_ma = {
            pad: min(
                [entry.comfort_ma for entry in profile.limits.pad_limits if pad in entry.pads]
                or [profile.limits.comfort_ma]
            )
            for pad in range(1, 65)
        }
        self._frame = Frame()
        self._broken: set[str] = set()
        self._floor_ma: dict[int, float] = {}  # the lowest current that each pad can have risen from
        self._seen_s = self._began_s = self._flowed_s = -math.inf
        self.pad_ma: dict[int, float] = {}
        self.violations: Counter[str] = Counter()

    def observe(self, now_s: float, frame: Frame) -> None:
        gap_s, self._seen_s = now_s - self._seen_s, now_s
        if frame is not self._frame:
            self._frame, self._broken = frame, self._judge(frame)
        broken = set(self._broken)
        reach_ma = self._limits.rise_ma_per_s * gap_s
        reachable = {pad: self._floor_ma.get(pad, 0.0) + reach_ma for pad in self.pad_ma}
        if any(ma > reachable[pad] + self._step_ma for pad, ma in self.pad_ma.items()):
            broken.add("rise")
        self._floor_ma = {pad: min(ma, reachable[pad]) for pad, ma in self.pad_ma.items()}
        if frame.clusters:
            if now_s - self._flowed_s >= self._limits.pause_s:
                self._began_s = now_s
            self._flowed_s = now_s
            if now_s - self._began_s > self._limits.continuous_s:
                broken.add("duration")
        if broken:
            self.violations.update(sorted(broken))

    def _judge(self, frame: Frame) -> set[str]:
        limits, area_cm2 = self._limits, self._sleeve.pad_area_cm2
        pulses: dict[int, list[tuple[float, int]]] = defaultdict(list)
        for cluster in frame.clusters:
            for pad, ma in zip(cluster.pads, cluster.currents_ma, strict=True):
                pulses[pad].append((ma, cluster.pulse_width_us))
            back = sum(cluster.currents_ma) / len(cluster.returns), cluster.pulse_width_us
            for pad in cluster.returns:
                pulses[pad].append(back)
        self.pad_ma = {pad: max(each)[0] for pad, each in pulses.items()}
        if not pulses:
            return set()
        charge = max(sum([ma * ma * width_us for ma, width_us in each]) for each in pulses.values())
        rms_ma = math.sqrt(2 * charge * 1e-6 * frame.rate_hz)
        sources = {pad for cluster in frame.clusters for pad in cluster.pads}
        kept = {
            "current": max(sum(c.currents_ma) for c in frame.clusters)
            <= min(limits.current_ma, 50) * ROUNDING,
            "comfort": all(ma <= self._comfort_ma[pad] * ROUNDING for pad, ma in self.pad_ma.items()),
            "width": max(c.pulse_width_us for c in frame.clusters) <= min(limits.pulse_width_us, 500),
            "rate": frame.rate_hz <= min(limits.rate_hz, 60) * ROUNDING,
            "density": rms_ma / area_cm2 <= min(limits.density_ma_cm2, 2) * ROUNDING,
            "power": (rms_ma / 1000) ** 2 * self._sleeve.load_ohm / area_cm2
            <= min(limits.power_w_cm2, 0.1) * ROUNDING,
            "roles": not any(sources.intersection(c.returns) for c in frame.clusters),
        }
        return {rule for rule, is_kept in kept.items() if not is_kept}
