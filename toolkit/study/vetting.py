"""The unit's own check of an offered profile, which trusts the portal for nothing. It is slow to import.

`learn` checks with the strength of this wearer's commands. The unit does not know that, so it refuses
only what would be wrong at any strength.
"""

from collections.abc import Iterable
from dataclasses import fields

import numpy as np
from scipy.special import logit

from ...config.errors import InputError
from ...config.profile import Profile
from ...controller.learning.arrays import values_of
from ...controller.learning.decisions import Flags, Moments
from ...controller.learning.roles import Roles
from ...controller.learning.samples import Samples
from ...controller.learning.situations import Situations
from ...controller.learning.tables import MAX_RELEASE_SHIFT, MAX_VALUE, MIN_RELIABILITY
from ...controller.learning.thresholds import BARRED
from ...controller.stages.encoder import SURE

ROUNDING = 0.06  # in log odds, of a probability that is given to three digits


def vet(old: Profile, new: Profile) -> None:
    """`new` is from `with_offer`. Raises InputError."""
    roles = Roles(old)
    _check_bounds(roles, new)
    weak, sure = (Situations(roles, _commands(roles, heard)) for heard in (False, True))
    before, after = (weak.before, sure.before), (weak.under(new), sure.under(new))

    def is_lost(could: Iterable[Flags], can: Iterable[Flags]) -> bool:
        """Whether a channel did it in some context at both strengths, and now does it at neither."""
        cannot = [weak.on_whole_channel(~flags) for flags in can]
        return bool(np.all([*(~weak.on_whole_channel(~flags) for flags in could), *cannot], axis=0).any())

    if is_lost((_releases(roles, m, old) for m in before), (_releases(roles, m, new) for m in after)):
        raise InputError("With it the wearer could not let go somewhere that they can now.")
    for was, now in zip(old.machine.transitions.values(), new.machine.transitions.values(), strict=True):
        if is_lost((each.cancels(was) for each in before), (each.cancels(now) for each in after)):
            raise InputError("With it the wearer could not cancel somewhere that they can now.")
        if (intention := roles.intention_of(was)) in roles.releasing and intention and roles.from_grasp(was):
            far = [logit(each.beliefs[intention]) < logit(was.when[intention]) - BARRED for each in before]
            if (weak.on_whole_channel(far[0] & far[1]) & after[0].asks_for(now)).any():
                raise InputError("With it the hand could let go where it must not, such as while carrying.")


def _check_bounds(roles: Roles, new: Profile) -> None:
    old = roles.profile
    for name, node in old.network.nodes.items():
        for was, now in zip(values_of(node), values_of(new.network.nodes[name]), strict=True):
            if was == now:
                continue
            if was in (0, 1) or not 0 < now <= max(was, MAX_VALUE):
                raise InputError(f"It changes what is certain in the table of {name}.")
            if name in roles.releasing and abs(logit(now) - logit(was)) > MAX_RELEASE_SHIFT + ROUNDING:
                raise InputError(f"It changes the odds of {name} by more than a factor of two.")
    for name, event in old.events.items():
        if new.events[name].reliability < min(event.reliability, MIN_RELIABILITY):
            raise InputError(f"It would all but silence {name}.")


def _commands(roles: Roles, heard: bool) -> Samples:
    """Each command given beyond doubt. With none, `Situations` takes the weakest that is detected."""
    columns = np.array([roles.events.index(name) for name in roles.commands] * heard, dtype=np.intp)
    ratios = np.full((len(columns), len(roles.events)), np.nan)
    ratios[np.arange(len(columns)), columns] = logit(SURE)
    unread = dict.fromkeys((column.name for column in fields(Samples)), np.zeros(len(columns)))
    return Samples(**unread | {"ratios": ratios, "command": columns})  # pyright: ignore[reportArgumentType]


def _releases(roles: Roles, moments: Moments, profile: Profile) -> Flags:
    holding = [profile.machine.states[name].posture == "grasp" for name in roles.states]
    intentions = [roles.intentions.index(name) for name in roles.releasing]
    return np.isin(moments.taken_for(profile), intentions) & np.array(holding)[moments.state]
