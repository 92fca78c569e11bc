"""The path through the study: who may move a person from where to where. Nothing moves by itself."""

from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from ..config.errors import InputError
from ..web.delivery import STUDY_ID
from . import audit, letters, people
from .models import Account, Offer, Person, Step
from .words import (
    DECIDER,
    DELIVERED,
    EXCLUDED,
    EXCLUSIONS,
    EXPERT,
    INCLUDED,
    REGISTERED,
    SCREENING,
    STATUSES,
    TAKING_PART,
    TRAINING,
    WITHDRAWN,
)


class Move(NamedTuple):
    told: str
    sources: tuple[str, ...]
    roles: tuple[str, ...]
    effect: str


BEFORE_DECISION = (REGISTERED, SCREENING)
MOVES = {
    INCLUDED: Move("Include", (SCREENING,), (DECIDER,), "They get a study ID, and training can begin."),
    TRAINING: Move("Begin training", (INCLUDED,), (DECIDER, EXPERT), "Their training has begun."),
    DELIVERED: Move("Record the delivery", (TRAINING,), (DECIDER, EXPERT), "They have their own system."),
    EXCLUDED: Move(
        "Exclude",
        (*BEFORE_DECISION, *TAKING_PART),
        (DECIDER,),
        "The portal does not write to them about this. Please tell them yourself.",
    ),
    REGISTERED: Move("Reconsider", (EXCLUDED,), (DECIDER,), "They can then be given a new screening."),
    WITHDRAWN: Move(
        "Record a withdrawal",
        (*BEFORE_DECISION, *TAKING_PART, EXCLUDED),
        (DECIDER, EXPERT),
        "Nothing more is taken from their unit, and they leave the exports. This cannot be undone.",
    ),
}
ASSIGNABLE = (*BEFORE_DECISION, *TAKING_PART)
_ERASURE_ASKED = "They ask for their data to be erased"  # records are searched for these words


def moves_for(person: Person, role: str) -> dict[str, Move]:
    return {to: move for to, move in MOVES.items() if person.status in move.sources and role in move.roles}


@transaction.atomic
def move(person: Person, to: str, by: object, note: str = "", exclusion: str = "") -> Person:
    """The caller has checked the role. Raises InputError."""
    person = people.locked(person)
    if person.status not in MOVES[to].sources:
        raise InputError(f"The status is now “{person.status_told}”, so this is not possible.")
    before, told = person.status, STATUSES[to]
    person.status, person.exclusion = to, exclusion if to == EXCLUDED else ""
    if to == INCLUDED and not person.study_id:
        person.study_id, person.included_on = people.unused_code(STUDY_ID), timezone.localdate()
    if to == EXCLUDED:
        told = f"Excluded: {EXCLUSIONS[exclusion][0].lower()}{EXCLUSIONS[exclusion][1:]}"
    if to in (EXCLUDED, WITHDRAWN):
        Offer.objects.filter(person=person, state__in=(Offer.ASKED, Offer.OFFERED)).delete()
        letters.path_ended(person, by)
        if person.screening_at and person.screening_at > timezone.now():
            person.screening_at = None
    if to == REGISTERED:
        person.screening_at = None
    person.save()
    Step.objects.create(person=person, by=_name(by), status=to, told=told, note=note)
    audit.note(by, "moved", person, f"{STATUSES[before]} to {STATUSES[to].lower()}")
    return person


def has_asked_for_erasure(person: Person) -> bool:
    return Step.objects.filter(person=person, by=audit.REGISTRANT, told=_ERASURE_ASKED).exists()


@transaction.atomic
def ask_for_erasure(person: Person) -> None:
    """By somebody who has withdrawn. A decision maker carries it out."""
    person = people.locked(person)
    if not has_asked_for_erasure(person):
        Step.objects.create(person=person, by=audit.REGISTRANT, status=person.status, told=_ERASURE_ASKED)
        audit.note(audit.REGISTRANT, "erasure_asked", person)
        letters.erasure_asked(person)


@transaction.atomic
def assign(person: Person, expert: Account, at: datetime | None, place: str, by: Account) -> Person:
    """Without `at` it only hands the case over. Raises InputError."""
    person = people.locked(person)
    if person.status not in (BEFORE_DECISION if at else TAKING_PART):
        raise InputError(f"The status is now “{person.status_told}”, so this is not possible.")
    if person.expert and person.expert != expert:
        letters.handed_over(person)
    person.expert, told = expert, f"Handed over to {expert.name}"
    if at:
        person.status, person.screening_at = SCREENING, at
        told = f"Screening with {expert.name} on {letters.when(at)}"
    person.save()
    Step.objects.create(person=person, by=by.name, status=person.status, told=told, place=place)
    audit.note(by, "assigned", person, f"To {expert}")
    letters.assigned(person, expert, with_visit=at is not None)
    return person


def _name(by: object) -> str:
    return by.name if isinstance(by, Account) else str(by)
