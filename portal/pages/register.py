"""The registration. Its link is all that it needs, so it has no account, no session and no time limit."""

import secrets
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils import timezone

from .. import audit, letters, limits, path, people, questions
from ..clerk import DRAFT_DAYS
from ..models import Registration, Study, digest_of
from ..questions import CONSENTS, PAGES
from ..words import STATUSES_FOR_THE_PERSON, WITHDRAWN
from .base import posted, show
from .errors import told

View = Callable[..., HttpResponse]


def _by_link(is_sent: bool | None) -> Callable[[View], View]:
    """The view gets the registration, locked. At the other stage it leads to the link's own page."""

    def decorate(view: View) -> View:
        @wraps(view)
        @transaction.atomic
        def found(request: HttpRequest, key: str, **parts: Any) -> HttpResponse:
            registration = Registration.objects.select_for_update().filter(key_digest=digest_of(key)).first()
            if registration is None:
                text = (
                    "Check that the whole link was copied. If its answers were deleted, please begin again."
                )
                return told(request, 404, "This link does not work", text)
            if is_sent not in (None, registration.person is not None):
                return redirect("resume", key)
            return view(request, registration, key, **parts)

        return found

    return decorate


def begin(request: HttpRequest) -> HttpResponse:
    study, form = Study.get(), questions.Start(posted(request))
    if not study.is_open:
        return show(
            request, "told", "Registration is closed", text=f"Thank you for your interest. {study.contact}"
        )
    if form.is_valid():
        if not limits.REGISTRATIONS_FROM_ADDRESS.allows(limits.address_of(request)):
            text = "Many registrations have been begun from your network. Please try again in an hour."
            return told(request, 429, "Not just now", text)
        key, filler = secrets.token_hex(16), form.cleaned_data["filler"]
        Registration.objects.create(
            key_digest=digest_of(key),
            answers={"filler": filler},
            consent={"filler": filler, "words": [CONSENTS["store"]], "information": study.information},
        )
        return redirect("resume", key)
    return show(request, "begin", "Register for the study", form=form, draft_days=DRAFT_DAYS)


@_by_link(None)
def resume(request: HttpRequest, registration: Registration, key: str) -> HttpResponse:
    if person := registration.person:
        audit.note(audit.REGISTRANT, "viewed", person, "The status")
        visit = person.screening_at if person.screening_at and person.screening_at > timezone.now() else None
        return show(
            request,
            "sent",
            "You have withdrawn" if person.status == WITHDRAWN else "Thank you. You are registered",
            text=STATUSES_FOR_THE_PERSON[person.status],
            number=person.number,
            visit=visit and letters.when(visit),
            may_withdraw=person.status != WITHDRAWN,
            erasure_asked=path.has_asked_for_erasure(person),
            key=key,
        )
    slug = questions.first_unfinished(registration.answers)
    return redirect("ask", key, slug) if slug else redirect("check", key)


@_by_link(False)
def ask(request: HttpRequest, registration: Registration, key: str, slug: str) -> HttpResponse:
    if slug not in PAGES:
        raise Http404
    page, slugs = PAGES[slug], list(PAGES)
    place, form = slugs.index(slug), page(initial=registration.answers)
    if request.method == "POST":
        registration.answers |= page.typed(request.POST)
        registration.saved_at = timezone.now()
        registration.save()
        form, then = page(registration.answers), request.POST.get("then")
        if then == "stay":
            return JsonResponse({})
        if then == "later":
            if (address := letters.address_in(registration)) and limits.may_mail(request, address):
                letters.saved(registration, key)
                return redirect(f"/register/{key}/saved/?mailed")
            return redirect("saved_for_later", key)
        if then == "back" and place:
            return redirect("ask", key, slugs[place - 1])
        if form.is_valid():
            ahead = slugs[place + 1 :] if "change" not in request.GET else []
            return redirect("ask", key, ahead[0]) if ahead else redirect("resume", key)
    helped = registration.answers["filler"] == "caregiver"
    return show(request, "ask", page.title, form=form, step=place + 1, steps=len(slugs) + 1, helped=helped)


@_by_link(False)
def check(request: HttpRequest, registration: Registration, key: str) -> HttpResponse:
    if slug := questions.first_unfinished(registration.answers):
        return redirect("ask", key, slug)
    form = questions.Send(posted(request))
    if form.is_valid():
        registration.consent["words"].append(CONSENTS["contact"])
        registration.consent["at"] = timezone.now().isoformat(timespec="seconds")
        letters.registered(people.register(registration))
        if (address := letters.address_in(registration)) and limits.may_mail(request, address):
            letters.received(registration, key)
        return redirect("resume", key)
    parts = [(slug, page.title, list(page(registration.answers).told())) for slug, page in PAGES.items()]
    last = len(PAGES) + 1
    return show(request, "check", "Check and send", form=form, parts=parts, key=key, step=last, steps=last)


@_by_link(False)
def saved_for_later(request: HttpRequest, registration: Registration, key: str) -> HttpResponse:
    context = {"key": key, "mailed": "mailed" in request.GET, "draft_days": DRAFT_DAYS}
    return show(request, "saved", "Your answers are saved", **context)


@_by_link(None)
def leave(request: HttpRequest, registration: Registration, key: str) -> HttpResponse:
    person = registration.person
    if person and person.status == WITHDRAWN:
        if "erase" in request.POST:
            path.ask_for_erasure(person)
        return redirect("resume", key)
    if request.method != "POST":
        return show(
            request, "leave", "Withdraw?" if person else "Delete your answers?", key=key, sent=bool(person)
        )
    if person:
        path.move(person, WITHDRAWN, audit.REGISTRANT)
        if "erase" in request.POST:
            path.ask_for_erasure(person)
        return redirect("resume", key)
    registration.delete()
    return show(request, "told", "Your answers are deleted", text="You can register again at any time.")
