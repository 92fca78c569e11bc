"""From logs to samples: one for each command, however long it lasted, and one for each slot of time.

The slots say how long the wearer spent in each context, which turns counts of commands into rates.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.machine import STOPPED
from ...config.sensors import StateEvent
from ...models.junction import Floats, Indices
from ..messages import NEVER, Action, Evidence, Message, TrainingCue
from ..recording.reader import Log
from ..stages.conditions import voices_of
from ..stages.intention import MAX_LOG_RATIO, logit
from ..topics import TOPICS
from .outcomes import Judge, Verdict
from .roles import BRIEF_S, Roles

TOPICS_READ = ("cue", "stop", "evidence", "intent", "action")
SLOT_S = 0.25
MAX_KEPT = 20_000  # in each of the four pools; beyond it, every other one is kept at twice the weight
GAP_S = 0.25
NONE = -1  # in place of a command or an intention
FREE = -2  # in place of a cue


@dataclass
class Samples:
    """Columns of equal length. Indices count along the lists of `Roles`."""

    ratios: Floats  # (samples, events) log likelihood ratios before the profile's reliability; NaN: missing
    weight: Floats
    command: Indices  # the event that began here, or NONE for a slot
    state: Indices
    cue: Indices  # the intention that was asked for, NONE for cued rest, or FREE
    judged: Indices  # the intention that the command was taken for, if the wearer gave a verdict
    outcome: NDArray[np.str_]  # that verdict, or ""
    log: Indices
    time_s: Floats

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: NDArray[np.bool_] | Indices) -> "Samples":
        return Samples(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @property
    def commands(self) -> "Samples":
        return self[self.command != NONE]

    @property
    def slots(self) -> "Samples":
        return self[self.command == NONE]


@dataclass(slots=True)
class _Sample:
    ratios: NDArray[np.float32]
    command: int
    state: int
    cue: int
    log: int
    time_s: float
    verdict: Verdict | None = None
    counts: bool = True


class _Pool:
    def __init__(self) -> None:
        self.kept: list[_Sample] = []
        self.stride = 1
        self._offered = 0

    def add(self, sample: _Sample) -> None:
        if self._offered % self.stride == 0:
            self.kept.append(sample)
        self._offered += 1
        if len(self.kept) > MAX_KEPT:
            self.kept, self.stride = self.kept[::2], 2 * self.stride


class Sampler:
    """Gathers the samples of any number of logs in bounded memory, in the terms of one profile."""

    def __init__(self, roles: Roles) -> None:
        self._roles = roles
        # Apart, so that days of free use never thin out the few minutes of cued trials.
        self._pools = {(cued, slot): _Pool() for cued in (False, True) for slot in (False, True)}
        self._read: dict[str, list[tuple[float, float]]] = {}  # by run
        self.trials = 0

    def read(self, log: Log, number: int) -> None:
        spans, follower = self._read.setdefault(log.run, []), _Follower(self._roles, log, number)
        first_s, last_s, repeated = math.inf, -math.inf, False
        for message in log.messages(TOPICS_READ):
            if any(start_s <= message.time_s <= end_s for start_s, end_s in spans):
                repeated = True
                continue
            first_s, last_s = min(first_s, message.time_s), message.time_s
            for sample in follower.take(message):
                self._pools[sample.cue != FREE, sample.command == NONE].add(sample)
        spans.append((first_s, last_s))
        self.trials += follower.trials
        if repeated:
            log.warnings.append("It repeats another of the logs. What they share counts once.")

    def samples(self) -> Samples:
        kept = [(each, pool.stride) for pool in self._pools.values() for each in pool.kept if each.counts]
        intentions = self._roles.intentions
        verdicts = [
            (intentions.index(verdict.intention), verdict.outcome)
            if (verdict := each.verdict) and verdict.outcome and verdict.intention in intentions
            else (NONE, "")
            for each, _ in kept
        ]

        def column(name: str, kind: type = np.intp) -> Any:
            return np.array([getattr(each, name) for each, _ in kept], dtype=kind)

        return Samples(
            ratios=column("ratios", np.float64).reshape(len(kept), len(self._roles.events)),
            weight=np.array([stride for _, stride in kept], dtype=np.float64),
            command=column("command"),
            state=column("state"),
            cue=column("cue"),
            judged=np.array([index for index, _ in verdicts], dtype=np.intp),
            outcome=np.array([outcome for _, outcome in verdicts], dtype=np.str_),
            log=column("log"),
            time_s=column("time_s", np.float64),
        )


def shared_events(roles: Roles, log: Log) -> list[str]:
    """The sensed events that mean the same in the log's profile as in the one that is fitted."""

    def meaning(event: Any) -> Any:
        return event and event.model_dump(exclude={"reliability"})

    return [
        name
        for name, event in roles.profile.events.items()
        if not isinstance(event, StateEvent) and meaning(event) == meaning(log.profile.events.get(name))
    ]


class _Follower:
    """Follows one log."""

    def __init__(self, roles: Roles, log: Log, number: int) -> None:
        self._roles, self._recorded, self._number = roles, log.profile, number
        self._judge = Judge(log.profile)
        self._columns = {name: roles.events.index(name) for name in shared_events(roles, log)}
        self._commands = [name for name in roles.commands if name in self._columns]
        self._episodes: dict[str, tuple[int, _Sample | None]] = {}  # of the commands that are being given
        self._action: Message[Action] | None = None
        self._cue: Message[TrainingCue] | None = None
        self._believed: dict[str, float] = {}  # also of events that the intention stage works out itself
        self._cause = ""
        self._slot_s = NEVER
        self.trials = 0

    def take(self, message: Message[Any]) -> Iterator[_Sample]:
        if message.topic == "evidence":
            yield from self._sense(message.time_s, message.body)
        elif message.topic == "action":
            self._act(message)
        elif message.topic == "intent":
            self._believed = message.body.probabilities
        elif message.topic == "stop":
            self._cause = message.body.cause
        else:
            self.trials += message.body.phase == "go" and not (self._cue and self._cue.body.phase == "go")
            self._cue = message

    def _sense(self, now_s: float, evidence: Evidence) -> Iterator[_Sample]:
        for name in self._commands:
            seen = evidence.events.get(name)
            if seen is None or not seen.episode:
                self._episodes.pop(name, None)
                continue
            episode, sample = self._episodes.get(name, (0, None))
            if episode != seen.episode:
                sample = self._sample(now_s, evidence, name)
                self._episodes[name] = seen.episode, sample
                yield from [sample] if sample else []
            if sample:  # an attempt counts by its peak
                sample.ratios[sample.command] = max(
                    sample.ratios[sample.command], self._ratio(name, evidence)
                )
        if now_s >= self._slot_s:
            self._slot_s = (self._slot_s if now_s - self._slot_s < SLOT_S else now_s) + SLOT_S
            if sample := self._sample(now_s, evidence, None):
                yield sample

    def _act(self, message: Message[Action]) -> None:
        before, action, self._action = self._action, message.body, message
        if before and message.time_s - before.time_s > GAP_S:
            self._judge.interrupt()
        verdict = self._judge.follow(message.time_s, action, self._cause)
        each = self._recorded.machine.transitions.get(action.transition)
        if before is None or each is None or action.decisions == before.body.decisions:
            return
        voices = voices_of(self._recorded, each) or ()
        for name, (episode, sample) in self._episodes.items():
            if sample and sample.cue == FREE and name in voices:
                sample.verdict = verdict
                # A gesture that works without any intention was neither one of them nor a false alarm.
                sample.counts = not set(each.when).isdisjoint(self._recorded.network.intentions)
                self._episodes[name] = episode, None

    def _sample(self, now_s: float, evidence: Evidence, command: str | None) -> _Sample | None:
        roles, machine = self._roles, self._roles.profile.machine
        if self._action is None or now_s - self._action.time_s > GAP_S:
            return None
        action, cue, source = self._action.body, FREE, None
        state = machine.rest if action.state == STOPPED else action.state
        if state not in machine.states:
            return None
        if self._cue and now_s - self._cue.time_s <= TOPICS["cue"].stale_s:
            asked = self._cue.body
            if asked.phase != "go" or asked.intention not in (None, *roles.intentions):
                return None
            cue, source = NONE, None
            if asked.intention:
                cue, source = roles.intentions.index(asked.intention), asked.source
        elif self._is_waiting(action):
            return None
        ratios = np.full(len(roles.events), np.nan, dtype=np.float32)
        for name, column in self._columns.items():
            if name in evidence.events:
                ratios[column] = self._ratio(name, evidence)
            elif name in self._believed and name not in self._commands:
                ratios[column] = logit(self._believed[name]) / (
                    self._recorded.events[name].reliability or 1.0
                )
        for name in self._commands:
            if source and roles.source(name) != source:  # they were not asked to use this channel
                ratios[self._columns[name]] = np.nan
            elif name != command:
                ratios[self._columns[name]] = np.minimum(ratios[self._columns[name]], 0.0)
        for column, event in enumerate(roles.profile.events.values()):
            if isinstance(event, StateEvent):
                true = state in event.states and now_s - action.entered_s <= (event.within_s or math.inf)
                ratios[column] = MAX_LOG_RATIO if true else -MAX_LOG_RATIO
        column = self._columns[command] if command else NONE
        if command and np.isnan(ratios[column]):
            return None
        return _Sample(ratios, column, roles.states.index(state), cue, self._number, now_s)

    def _is_waiting(self, action: Action) -> bool:
        """While the hand is stopped, counts down or moves, a wearer who wants something does not ask."""
        coming = action.next
        moving = coming is not None and coming.total_s <= BRIEF_S
        return action.state == STOPPED or moving or (coming is not None and coming.cancellable)

    def _ratio(self, name: str, evidence: Evidence) -> float:
        """With the decoder's own reliability, but without that of the profile that made the log."""
        seen, recorded = evidence.events[name], self._recorded.events[name].reliability
        return logit(seen.probability) * (min(seen.reliability / recorded, 1.0) if recorded else 1.0)
