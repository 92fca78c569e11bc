"""From the profile's wiring to an open driver. Each process imports only the driver that it runs."""

from collections.abc import Sequence

from ..config.devices import Devices
from ..config.errors import InputError, suggest
from .readings import Sensor
from .stimulation import Stimulator

SENSORS = ("controls", "imus", "tags", "bci")


def open_stimulator(devices: Devices) -> Stimulator:
    """An absent device is no error: the driver reports that it is not linked and keeps trying."""
    from .link import SerialLink

    wiring = devices.stimulator
    if wiring is None:
        raise _not_wired("stimulator")
    from .sleeve import SleeveStimulator
    from .sleeve_codec import LINE

    return SleeveStimulator(SerialLink(wiring.port, LINE))


def open_sensor(name: str, devices: Devices, tags: Sequence[str] = ()) -> Sensor:
    """The driver for one of SENSORS. `tags` are the identities of the profile's tags."""
    if name not in SENSORS:
        raise InputError(f"There is no sensor called {name!r}. {suggest(name, SENSORS)}")
    raise _not_wired(name)


def _not_wired(name: str) -> InputError:
    return InputError(f"The profile has no devices.{name}. Add it, as docs/devices.md shows.")
