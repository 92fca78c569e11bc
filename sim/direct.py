"""Direct control, the baseline that shared control is compared with: each detection acts at once."""

from ..config.machine import Transition
from ..config.profile import Profile

_MEANINGS = {"grasp": ("grasp",), "open": ("open",), "switch": ("grasp", "open")}


def direct_control(profile: Profile) -> Profile:
    """For the simulator only: a profile on disk must leave rest by an intention, and this does not."""
    machine = profile.machine
    commands = {name for name, event in profile.events.items() if event.is_command}
    transitions = {
        name: each.model_copy(update={"countdown_s": 0.0})
        for name, each in machine.transitions.items()
        if not commands.isdisjoint(each.when) or "want_change" in each.when
    }
    holding = tuple(name for name, state in machine.states.items() if state.posture == "grasp")
    opening = [
        name for name, state in machine.states.items() if state.posture == "open" and state.then in holding
    ]
    for name, event in profile.events.items():
        for meaning in _MEANINGS.get(event.command, ()) if event.kind == "bci" and opening else ():
            sources, to = ((machine.rest,), opening[0]) if meaning == "grasp" else (holding, machine.release)
            transitions[f"{name}_{meaning}"] = Transition(sources=sources, to=to, when={name: 0.7}, dwell_s=0)
    return profile.model_copy(update={"machine": machine.model_copy(update={"transitions": transitions})})
