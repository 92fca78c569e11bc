"""A virtual wearer: they go round the objects, try again when missed, and cancel what they did not mean.

They know only what a person would: their own body, and the feedback that the controller shows.
"""

from collections.abc import Callable, Generator, Iterator
from random import Random
from typing import TYPE_CHECKING

from ..config.machine import STOPPED
from ..config.profile import Profile
from ..controller.messages import Action
from .arm import SHAKE, WAVE
from .forearm import STEP_S

if TYPE_CHECKING:
    from .world import World

FLICKS = {"grasp": "forward", "open": "back", "rotate": "up", "change": "up", "cancel": "down"}
FLICK_EVERY_S, ATTEMPT_EVERY_S, SHAKE_EVERY_S = 1.5, 2.5, 3.0
CARRY_M = 0.2

Doing = Generator[None, None, bool]


class VirtualWearer:
    def __init__(self, world: "World", profile: Profile, random: Random) -> None:
        self._world = world
        self._random = random
        self._habits = world.scenario.wearer
        self._states = profile.machine.states
        self._has_joystick = profile.sensors.joystick is not None
        known = [event.command for event in profile.events.values() if event.kind == "bci"]
        # The published detector has two classes. With one command, that one is a switch.
        self.bci_commands = [name for name in ("grasp", "open") if name in known] or known[:1]
        self._has_bci = profile.sensors.bci is not None and bool(known)
        self._life = self._live()
        self._seen: Action
        self._wanted = "nothing"  # the command that they would like carried out
        self._noticed_s: float | None = None
        self._cancelled = -1
        self.doing = "resting"

    def step(self, action: Action) -> None:
        self._seen = action
        if action.state != STOPPED:
            self._watch_countdown(action)
            next(self._life)

    def _live(self) -> Iterator[None]:
        names, counts = list(self._world.scenario.objects), self._world.counts
        while True:
            self._random.shuffle(names)
            for name in names:
                self.doing = "resting"
                yield from self._wait(self._random.uniform(0.5, 2.0))
                completed = yield from self._task(name)
                yield from self._let_go()
                counts["tasks"] += 1
                counts["completed"] += completed
                self._world.reach(None)
                yield from self._arrive()

    def _task(self, name: str) -> Doing:
        world, thing = self._world, self._world.scenario.objects[name]
        self.doing = f"reaching for the {name}"
        world.reach(name)
        yield from self._arrive()
        yield from self._wait(self._habits.reaction_s)
        if world.grip and not world.grip.force_n:  # the hand may have closed on the way
            yield from self._let_go()
        self.doing = f"grasping the {name}"
        if self._uses_joystick and self._seen.posture != "grasp":
            yield from self._command("change", lambda: self._seen.grasp == thing.grasp)
        if not (yield from self._command("grasp", lambda: self._seen.posture == "grasp")):
            return False
        yield from self._wait(1.2)
        world.lift(True)
        grip = world.grip
        if grip is None or not grip.lifted:
            return False
        self.doing = f"using the {name}"
        place = complex(*thing.at_m)
        world.arm.move_to(place * (1 - min(CARRY_M / (abs(place) or 1.0), 1.0)))
        yield from self._arrive()
        turns = thing.turn and self._uses_joystick
        if turns:
            yield from self._command("rotate", lambda: self._seen.wrist_position != 0 or not grip.lifted)
        yield from self._wait(thing.use_s, until=lambda: not grip.lifted)
        if turns:
            yield from self._command("rotate", lambda: self._seen.wrist_position == 0 or not grip.lifted)
        self.doing = f"putting the {name} down"
        world.reach(name)
        yield from self._arrive()
        world.lift(False)
        return (yield from self._let_go()) and not grip.dropped and not grip.crushed

    def _let_go(self) -> Doing:
        if self._seen.posture != "grasp":
            return True
        self.doing = "letting go"
        done = yield from self._command("open", lambda: self._seen.posture != "grasp")
        yield from self._wait(0.8)
        return done

    def _command(self, command: str, done: Callable[[], bool]) -> Doing:
        """Give the command, again and again, until it is done or their patience ends."""
        self._wanted, give_up_s = command, self._world.time_s + self._habits.patience_s
        while not done() and self._world.time_s < give_up_s:
            if self._under_way():
                yield
                continue
            self._world.counts["commands"] += 1
            yield from self._wait(self._give(command), until=done)
            yield from self._wait(self._habits.reaction_s)
        self._wanted = "nothing"
        return done()

    def _give(self, command: str) -> float:
        """Returns how long they wait for it to work."""
        world, faults = self._world, self._seen.context.soft_faults
        if self._uses_joystick:
            world.shoulder.push(FLICKS[command])
            return FLICK_EVERY_S
        if self._has_bci and "bci_lost" not in faults:
            world.bci.attempt(command if command in self.bci_commands else self.bci_commands[0])
            return ATTEMPT_EVERY_S
        if command == "open":
            world.arm.swing(SHAKE)
        return SHAKE_EVERY_S

    @property
    def _uses_joystick(self) -> bool:
        return self._has_joystick and "joystick_lost" not in self._seen.context.soft_faults

    def _under_way(self) -> bool:
        coming = self._seen.next
        if coming is None:
            return False
        return coming.cancellable or (
            self._wanted == "grasp" and self._states[coming.state].posture == "grasp"
        )

    def _watch_countdown(self, action: Action) -> None:
        coming = action.next
        if (
            not (coming and coming.cancellable)
            or self._wanted != "nothing"
            or action.decisions == self._cancelled
        ):
            self._noticed_s = None
        elif self._noticed_s is None:
            self._noticed_s = self._world.time_s + self._habits.reaction_s * self._random.lognormvariate(
                0, 0.25
            )
        elif self._world.time_s >= self._noticed_s:
            self._cancelled = action.decisions
            self._world.counts["cancels"] += 1
            if self._uses_joystick:
                self._world.shoulder.push(FLICKS["cancel"])
            else:
                self._world.arm.swing(WAVE)

    def _arrive(self) -> Iterator[None]:
        while self._world.arm.busy:
            yield

    def _wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> Iterator[None]:
        for _ in range(round(seconds / STEP_S)):
            if until():
                return
            yield
