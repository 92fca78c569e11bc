"""Who may ask for what. Every route is made by `route`, which has no default for that."""

import threading
from collections.abc import Callable
from datetime import timedelta
from typing import Any, cast

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, JsonResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.http import urlencode

from ..web.headers import View
from ..web.server import THREADS
from .models import CAREGIVER, EXPERT, Account, SignInAttempt

ANYBODY, TEAM, EXPERTS = None, (EXPERT, CAREGIVER), (EXPERT,)
READ, WRITE, FORM = ("GET", "HEAD"), ("POST",), ("GET", "HEAD", "POST")
STOP_PATH = "/stop/"
TRIES_FOR_NAME, TRIES_FOR_ADDRESS, LOCKED_MINUTES = 5, 20, 15
ROOM_FOR_STOP = 8  # of the server's threads


def route(
    pattern: str, view: Callable[..., Any], roles: tuple[str, ...] | None, methods: tuple[str, ...]
) -> URLPattern:
    """Named after its view. A `person` in the pattern arrives as a record that the account may see."""

    def guarded(request: HttpRequest, **parts: Any) -> HttpResponseBase:
        if roles is not None:
            if not request.user.is_authenticated:
                return _ask_to_sign_in(request, returns="GET" in methods)
            if account_of(request).role not in roles:
                raise PermissionDenied
        if "person" in parts:
            parts["person"] = get_object_or_404(account_of(request).people(), pk=parts["person"])
        return view(request, **parts) if request.method in methods else HttpResponseNotAllowed(methods)

    guarded.__dict__.update(view.__dict__)  # an exemption from the CSRF token is such an attribute
    return path(pattern, guarded, name=view.__name__)


def account_of(request: HttpRequest) -> Account:
    return cast(Account, request.user)


def wants_json(request: HttpRequest) -> bool:
    return request.headers.get("Accept") == "application/json"


def _ask_to_sign_in(request: HttpRequest, returns: bool) -> HttpResponseBase:
    if wants_json(request):
        return JsonResponse({"error": "You have been signed out."}, status=401)
    return redirect(f"/sign-in/?{urlencode({'next': request.path if returns else '/'})}")


def may_try(username: str, address: str) -> bool:
    """It counts the attempt before the password is checked, so that many at once gain nothing."""
    attempts = SignInAttempt.objects
    with transaction.atomic():
        attempts.filter(at__lt=timezone.now() - timedelta(minutes=LOCKED_MINUTES)).delete()
        if attempts.filter(username=username).count() >= TRIES_FOR_NAME:
            return False
        if attempts.filter(address=address).count() >= TRIES_FOR_ADDRESS:
            return False
        attempts.create(username=username, address=address)
    return True


def forgive(username: str) -> None:
    SignInAttempt.objects.filter(username=username).delete()


def keep_room_for_the_stop(respond: View) -> View:
    """Requests that wait for a locked database must not take every thread."""
    room = threading.Semaphore(THREADS - ROOM_FOR_STOP)

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path == STOP_PATH:
            return respond(request)
        if not room.acquire(blocking=False):
            return HttpResponse(b"The toolkit is busy. Go back, and try again.", "text/plain", status=503)
        try:
            return respond(request)
        finally:
            room.release()

    return middleware
