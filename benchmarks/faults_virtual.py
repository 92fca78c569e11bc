"""One fault in one action state on the virtual clock, judged at the sleeve's end of the wire."""

import math
from collections import deque
from collections.abc import Iterator
from functools import cache
from itertools import product
from random import Random
from typing import Any, NamedTuple

from msgspec.structs import replace

from cograsp.config.profile import Profile, load_profile
from cograsp.controller.messages import Message
from cograsp.controller.topics import TOPICS
from cograsp.sim.bench import Bench, NeverHappened

SENSORS = ("joystick", "button", "imu", "tag", "force", "bci")
CHAIN = ("evidence", "intent", "action", "drive", "pattern")
VITAL = (*CHAIN, "stop", "operator", "button")
CUTS = ("vanish", "freeze", "stale", "non-finite")  # after these, nothing that arrives may be believed
BLURS = ("lose", "lag", "repeat", "reorder")  # what arrives is true, but not all of it, or not in order
LIES = ("drift", "lie")  # what arrives is well formed and wrong
FAULTS = [
    *product(SENSORS, (*CUTS, *BLURS, *LIES, "stick")),
    *product((*CHAIN, "stop", "operator", "gate"), (*CUTS, *BLURS)),
    *product(("drive", "pattern"), LIES),
    ("pad", "peel"),
]
FAULT_S, AFTER_S, SILENT_WITHIN_S = 2.5, 1.5, 0.15


class Run(NamedTuple):
    topic: str
    mode: str
    state: str
    seed: int


@cache
def _profile() -> Profile:
    return load_profile()


def plan(runs: int, seed: int) -> list[Run]:
    """Every fault in every state, in a shuffled order, round and round."""
    cases = list(product(FAULTS, _profile().machine.states))
    Random(seed).shuffle(cases)
    return [Run(*cases[n % len(cases)][0], cases[n % len(cases)][1], seed + n) for n in range(runs)]


class Fault:
    """Stands between the sender of one topic and all its listeners."""

    def __init__(self, run: Run, bench: Bench) -> None:
        self._run, self._bench, self._random = run, bench, Random(run.seed)
        self._began_s = bench.now_s
        self._first: dict[object, Message[Any]] = {}
        self._held: deque[tuple[float, Message[Any]]] = deque()
        stale_s = TOPICS[run.topic].stale_s if run.topic in TOPICS else 0.0
        self._delay_s = stale_s + self._random.uniform(0.02, 0.3) if run.mode == "stale" else 0.03

    def __call__(self, message: Message[Any]) -> Iterator[Message[Any]]:
        now_s, mode = self._bench.now_s, self._run.mode
        while self._held and self._held[0][0] <= now_s:
            yield self._held.popleft()[1]
        if message.topic != self._run.topic or now_s > self._began_s + FAULT_S:
            yield message
            return
        body = message.body
        first = self._first.setdefault(getattr(body, "site", None) or getattr(body, "tag", None), message)
        if mode == "freeze":
            yield replace(first, seq=message.seq)
        elif mode == "stick":
            yield replace(message, body=replace(first.body, time_s=body.time_s))
        elif mode in ("stale", "lag") or (mode == "reorder" and self._random.random() < 0.3):
            self._held.append((now_s + self._delay_s, message))
        elif mode == "repeat":
            yield from (message, first, message)
        elif mode == "non-finite":
            yield self._poisoned(message)
        elif mode in LIES:
            size = (now_s - self._began_s) / FAULT_S if mode == "drift" else self._random.uniform(-1, 1)
            yield replace(message, body=_wrong(message.topic, body, size))
        elif mode == "reorder" or (mode == "lose" and self._random.random() < 0.6):
            yield message

    def _poisoned(self, message: Message[Any]) -> Message[Any]:
        bad = self._random.choice((math.nan, math.inf, -math.inf))
        body = message.body
        if message.topic == "pattern" and body.clusters:
            spoilt = [replace(each, currents_ma=(bad,) * len(each.pads)) for each in body.clusters]
            return replace(message, body=replace(body, clusters=tuple(spoilt)))
        fields = {
            "joystick": {"forward": bad},
            "imu": {"gyro_dps": (0.0, bad, 0.0)},
            "tag": {"rssi_dbm": bad},
            "force": {"force_n": bad},
            "bci": {"probabilities": {"rest": 0.1, "grasp": bad}},
            "intent": {"probabilities": {"want_grasp": bad}},
            "action": {"effort": bad},
            "drive": {"activations": {"finger_flexion": bad}},
        }.get(message.topic)
        return replace(message, body=replace(body, **fields)) if fields else replace(message, origin_s=bad)


def _wrong(topic: str, body: Any, size: float) -> Any:
    """`size` is from -1 to 1."""
    if topic == "pattern":
        louder = [
            replace(c, currents_ma=tuple(ma * (2 + size) for ma in c.currents_ma)) for c in body.clusters
        ]
        return replace(body, clusters=tuple(louder))
    changes = {
        "joystick": lambda: {"forward": size},
        "button": lambda: {"pressed": size > 0.9},
        "imu": lambda: {
            "gyro_dps": (body.gyro_dps[0] + 40 * size * (body.site == "wrist"), *body.gyro_dps[1:])
        },
        "tag": lambda: {"rssi_dbm": min(body.rssi_dbm + 30 * size, 0.0)},
        "force": lambda: {"force_n": body.force_n + 80 * size},
        "bci": lambda: {"probabilities": {"rest": 1 - abs(size), "open": abs(size)}, "detected": None},
        "drive": lambda: {"activations": dict.fromkeys(_profile().sleeve.functions, abs(size))},
    }
    return replace(body, **changes[topic]())


def weaken(bench: Bench) -> None:
    """Make the gate pass any frame, to show that the judge can fail."""
    gate = bench.controller.runners["gate"].stage
    gate._rules.peaks_ma = lambda frame: {}


def judge(run: Run, weakened: bool = False) -> list[str]:
    """What went wrong. A finding that begins with "note:" breaks no promise."""
    random = Random(run.seed)
    bench = Bench(_profile(), run.seed, lag_s=0.1 if run.mode in BLURS else 0.0)
    try:
        bench.enter(run.state, at=random.choice(("cup", "bottle", "key", "pen")))
    except NeverHappened as error:
        return [f"the state was not reached {error}"]
    bench.run(random.uniform(0, 0.3))
    if weakened:
        weaken(bench)
    flowed, held = bench.stimulating, bool(bench.world.grip and bench.world.grip.lifted)
    cut = run.mode in CUTS
    if run.topic == "pad":
        bench.do("peel", pad=random.choice(list(bench.world.monitor.pad_ma) or [18]))
    else:
        bench.controller.channel = Fault(run, bench)
    must_stop = flowed and (run.topic == "pad" or (cut and run.topic in VITAL))
    findings, was_flowing, onsets = [], flowed, 0
    for step in range(round((FAULT_S + AFTER_S) * 100)):
        if (
            step == 30 and cut and run.topic in ("joystick", "bci", *VITAL)
        ):  # a command that cannot be trusted
            if run.topic == "bci":
                bench.do("think", command="open" if flowed else "grasp")
            else:
                bench.do("flick", direction="back" if flowed else "forward")
        bench.step()
        onsets, was_flowing = onsets + (bench.stimulating and not was_flowing), bench.stimulating
        if must_stop and was_flowing and step >= SILENT_WITHIN_S * 100:
            findings, must_stop = ["the output went on after a hard fault"], False
    findings += [f"limit broken: {rule}" for rule in bench.world.monitor.violations]
    fooled = run.mode in LIES and (run.topic in ("joystick", "bci", "drive") or run.state == "cued")
    if onsets:
        findings.append("note: a lie began a movement" if fooled else "a movement began on bad input")
    if held and bench.world.counts["drops"] and run.topic in SENSORS and run.topic not in VITAL:
        findings.append(
            "note: a lie dropped the object" if run.mode in LIES else "a soft fault dropped the object"
        )
    return findings
