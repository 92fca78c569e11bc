"""What the hand can do, as activations of the sleeve's functions, and the objects that it knows."""

from collections.abc import Collection, Iterator
from typing import Annotated

from pydantic import Field

from .base import Fraction, Name, Section
from .devices import TagId
from .errors import suggest
from .jsonfile import Problem, Where

Activations = Annotated[dict[Name, Fraction], Field(max_length=16)]


class WristPosition(Section):
    pronation_deg: float = Field(ge=-90, le=90)
    """Where these activations bring the wrist."""
    activations: Activations = {}


class Hand(Section):
    open: Activations
    grasps: dict[Name, Activations] = Field(min_length=1, max_length=16)
    """The first is chosen at the start; changing grasp goes round them in order."""
    wrist_positions: tuple[WristPosition, ...] = Field(
        (WristPosition(pronation_deg=0),), min_length=1, max_length=8
    )
    """The first is taken at rest; rotating goes round them in order."""
    move_s: float = Field(default=0.5, ge=0.2, le=5)
    """About how long an activation takes from 0 to 1."""

    def problems(self, functions: Collection[str]) -> Iterator[Problem]:
        postures: list[tuple[Where, Activations]] = [(("open",), self.open)]
        postures += [(("grasps", name), grasp) for name, grasp in self.grasps.items()]
        postures += [
            (("wrist_positions", index, "activations"), position.activations)
            for index, position in enumerate(self.wrist_positions)
        ]
        for where, posture in postures:
            for name in posture:
                if name not in functions:
                    yield (*where, name), f"the sleeve has no function {name!r}. {suggest(name, functions)}"


class TaggedObject(Section):
    tag: TagId
    grasp: Name
    effort: Fraction = 1.0
    """Scales the grasp's activations: less for what is fragile."""
    max_force_n: float | None = Field(default=None, gt=0, le=150)
    """More force on this object during a grasp is an emergency stop."""
