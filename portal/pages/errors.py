"""Pages for what went wrong. They read no record, so they work without the database."""

import logging
from collections.abc import Callable

from django.conf import settings
from django.db import DatabaseError, InterfaceError, OperationalError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from ...config.errors import InputError
from ...web.delivery import API
from .. import uploads
from ..models import Study

_log = logging.getLogger(__name__)


def told(request: HttpRequest, status: int, title: str, text: str) -> HttpResponse:
    if request.path.startswith(f"/{API}"):
        return JsonResponse({"error": text}, status=status)
    context = {"title": title, "text": text, "demo": settings.DEMO}
    return HttpResponse(render_to_string("portal/told.html", context), status=status)


def bad_request(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    text = "The request was malformed or too large, or it used a name that this portal does not have."
    return told(request, 400, "That was not understood", text)


def forbidden(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    return told(request, 403, "Not allowed", "Your role does not allow this.")


def forged(request: HttpRequest, reason: str = "") -> HttpResponse:
    text = "Go back, reload the page and try again. This site needs cookies to be allowed."
    return told(request, 403, "That was not accepted", text)


def not_found(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    return told(request, 404, "Not found", "There is no such page, or it is not for your account.")


def failed(request: HttpRequest) -> HttpResponse:
    return told(request, 500, "Something went wrong", "It is not your fault. Go back, and try again later.")


def health(request: HttpRequest) -> HttpResponse:
    try:
        database = Study.objects.exists()
    except (DatabaseError, InterfaceError):
        database = False
    checks = {"database": database, "disk": uploads.has_room()}
    return JsonResponse({"ok": all(checks.values()), **checks}, status=200 if all(checks.values()) else 503)


class Outages:
    """Middleware: a refusal that no form caught is shown in its own words, and so is a lost database."""

    def __init__(self, respond: Callable[[HttpRequest], HttpResponse]) -> None:
        self._respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._respond(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, InputError):
            return told(request, 409, "Not just now", str(error))
        if isinstance(error, OperationalError | InterfaceError):
            _log.error("The database failed: %s", str(error).partition("\n")[0])
            connection.close()
            return told(request, 503, "Not just now", "The portal cannot reach its records. Try again soon.")
        return None
