"""Hosting the procedure: the loop that joins it to a controller, and to the files that outlive it."""

from collections.abc import Callable
from typing import Protocol

from ...devices.stimulation import SILENCE, Frame
from .dialogue import Prompt, Senses
from .procedure import Procedure
from .progress import Progress
from .result import Result

PERIOD_S = 0.02


class Link(Protocol):
    """To a controller with the fitting's stages, and to the clinician's keys."""

    def send(self, frame: Frame) -> None: ...

    def sense(self, prompt: Prompt) -> tuple[float, Senses]:
        """The time and the senses, after PERIOD_S or as soon as a key is pressed."""
        ...


def conduct(
    procedure: Procedure,
    link: Link,
    save: Callable[[Progress], None] = lambda progress: None,
    show: Callable[[Senses], None] = lambda senses: None,
) -> Result:
    """However it ends, the output ends first and what was learnt is saved."""
    saved = procedure.revision
    try:
        while procedure.result is None:
            now_s, senses = link.sense(procedure.prompt)
            frame = procedure.step(now_s, senses)
            link.send(frame)
            if not frame.clusters and procedure.revision != saved:  # a slow disk must not stall a ramp
                saved = procedure.revision
                save(procedure.progress())
            show(senses)
    finally:
        link.send(SILENCE)
        if procedure.revision != saved:
            save(procedure.progress())
    return procedure.result
