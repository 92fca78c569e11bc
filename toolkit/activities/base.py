"""What a sitting asks of the activity that it hosts. Every method is called from the sitting's one thread."""

from typing import Any

from msgspec import Struct

from ...config.profile import Profile
from ...controller.calibration.dialogue import Senses
from ...devices.stimulation import Frame


class Command(Struct, frozen=True, forbid_unknown_fields=True):
    """From the page. No activity trusts it to be within any limit."""

    do: str
    name: str = ""
    pad: int = 0
    current_ma: float = 0.0
    shown: tuple[tuple[int, float], ...] = ()  # scenes, each with its time on the unit's clock


# These never add current, so they are obeyed however late they come.
HARMLESS = ("pause", "gentler", "hurts", "shown")


class Activity:
    title: str
    profile: Profile | None = None  # that it stimulates by; None if it does not stimulate
    heartbeat_s = 0.75  # a page that was last known to be alive longer ago than this is gone
    abandoned_s = 20.0  # and after this long it is no longer waited for
    leaves_stopped = False  # whether the hand needs a resume afterwards
    done = False

    def obey(self, now_s: float, command: Command) -> None:
        """Raises InputError, which the page shows."""
        raise NotImplementedError

    def step(self, now_s: float, senses: Senses) -> Frame:
        """While `senses.stopped` nothing is delivered, and afterwards nothing may go on unasked."""
        raise NotImplementedError

    def view(self, now_s: float) -> dict[str, Any]:
        raise NotImplementedError

    def close(self) -> None:
        """The output has ended by now."""
