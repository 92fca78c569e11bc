"""A fitting on the virtual clock: the world, a simulated clinician, and the real trial stage and gate."""

from random import Random

from ..config.errors import InputError
from ..config.profile import Profile
from ..controller.calibration.dialogue import Prompt, Senses
from ..controller.calibration.hearing import HEARD, Hearing
from ..controller.calibration.session import PERIOD_S
from ..controller.runner import FITTING_STAGES
from ..controller.topics import decode
from ..devices.stimulation import Frame
from .clinician import Clinician, Handling, pain_limits_ma
from .forearm import STEP_S
from .hand import Grip
from .scenario import Scenario, Turn
from .simulation import Simulation
from .world import World

STUCK_S = 120.0
_HEARD = tuple(f"{topic}\0".encode() for topic in HEARD)


def at_rest(scenario: Scenario) -> Scenario:
    """The wearer sits still for a fitting."""
    wearer = scenario.wearer.model_copy(update={"works": False})
    return scenario.model_copy(update={"wearer": wearer, "eeg": None})


def clinician_for(scenario: Scenario, seed: int) -> Clinician:
    wearer = scenario.wearer
    # The same wearer hurts in the same places on every day, but no two days' errors are the same.
    random = Random(f"{seed} clinician {wearer.sleeve_shift_mm}")
    return Clinician(random, pain_limits_ma(seed, wearer.tender_pads), scenario.objects, wearer.noise)


def handle(world: World, handling: Handling) -> None:
    """The clinician turns the forearm, and opens the fingers round an object."""
    pronation_deg = min(max(handling.pronation_deg, -90.0), 90.0)
    world.happen(Turn(at_s=0, kind="turn", pronation_deg=pronation_deg))
    thing = world.scenario.objects.get(handling.object or "")
    if thing is not (world.grip.thing if world.grip else None):
        world.grip, world.at = thing and Grip(thing, enclosed=True), None


class SimulatedLink(Simulation):
    def __init__(self, profile: Profile, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(profile, at_rest(scenario), seed, stages=FITTING_STAGES)
        self.clinician = clinician_for(scenario, seed)
        self._hearing, self._handled, self._free_s = Hearing(), Handling(), 0.0
        self.controller.tap = self._tap

    def send(self, frame: Frame) -> None:
        self.controller.say("trial", self.now_s, frame)

    def sense(self, prompt: Prompt) -> tuple[float, Senses]:
        for _ in range(round(PERIOD_S / STEP_S)):
            self.step()
        world = self.world
        keys = self.clinician.step(self.now_s, prompt, world.forearm.forces, world.monitor.pad_ma)
        if self.clinician.handling != self._handled:
            self._handled = self.clinician.handling
            handle(world, self._handled)
        senses = self._hearing.senses(self.now_s, keys)
        if not senses.stopped:
            self._free_s = self.now_s
        elif self.now_s > self._free_s + STUCK_S:
            raise InputError(f"The simulated fitting stayed stopped for {STUCK_S:g} s. {senses.stopped}")
        return self.now_s, senses

    def _tap(self, wire: bytes) -> None:
        if wire.startswith(_HEARD):
            self._hearing.hear(decode(wire))
