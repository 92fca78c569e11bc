"""Who may ask for which page. Every page's route is made by `route`, which has no default for that."""

from collections.abc import Callable
from typing import Any, cast

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponseNotAllowed
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import URLPattern, path
from django.utils.functional import SimpleLazyObject
from django.utils.http import urlencode

from ..web.delivery import code_in
from . import audit
from .models import Account, Person, Study
from .words import ANALYST, DECIDER, EXPERT

ANYBODY, STAFF = None, (DECIDER, EXPERT, ANALYST)
CLINICIANS, DECIDERS, RESEARCHERS = (DECIDER, EXPERT), (DECIDER,), (DECIDER, ANALYST)
READ, WRITE, FORM = ("GET", "HEAD"), ("POST",), ("GET", "HEAD", "POST")
_MENU = (
    ("/candidates/", "People", CLINICIANS),
    ("/cohort/", "Cohort", STAFF),
    ("/units/", "Units", CLINICIANS),
    ("/team/", "Team", DECIDERS),
    ("/study/", "Study", DECIDERS),
    ("/audit/", "Audit", DECIDERS),
    ("/account/", "Account", STAFF),
)


def route(
    pattern: str, view: Callable[..., Any], roles: tuple[str, ...] | None, methods: tuple[str, ...]
) -> URLPattern:
    """Named after its view. A `person` in the pattern arrives as a record that the account may see."""

    def guarded(request: HttpRequest, **parts: Any) -> HttpResponseBase:
        if roles is not None:
            if not request.user.is_authenticated:
                return redirect(f"/sign-in/?{urlencode({'next': request.path if 'GET' in methods else '/'})}")
            if account_of(request).role not in roles:
                audit.note(request.user, "refused", _person(parts.get("person", "")), view.__name__)
                raise PermissionDenied
        if "person" in parts:
            number = code_in(parts["person"]) or ""
            parts["person"] = account_of(request).people().filter(number=number).first()
            if parts["person"] is None:  # the same answer whether or not there is such a person
                audit.note(request.user, "refused", _person(number), view.__name__)
                raise Http404
        return view(request, **parts) if request.method in methods else HttpResponseNotAllowed(methods)

    return path(pattern, guarded, name=view.__name__)


def _person(typed: str) -> Person | None:
    return Person.objects.filter(number=code_in(typed) or "").first()


def account_of(request: HttpRequest) -> Account:
    return cast(Account, request.user)


def frame(request: HttpRequest) -> dict[str, Any]:
    """What every page shows around its content."""
    role = getattr(getattr(request, "user", None), "role", None)
    menu = [(link, told, request.path.startswith(link)) for link, told, roles in _MENU if role in roles]
    return {"study": SimpleLazyObject(Study.get), "menu": menu, "demo": settings.DEMO, "role": role}
