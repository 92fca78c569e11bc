"""Pages for what went wrong. They read no record, and each has the stop button."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from ...config.errors import InputError
from ..access import wants_json


def told(request: HttpRequest, status: int, title: str, text: str, alarm: bool = False) -> HttpResponse:
    if wants_json(request):
        return JsonResponse({"error": text}, status=status)
    context = {"title": title, "text": text, "alarm": alarm, "demo": settings.DEMO}
    return HttpResponse(render_to_string("toolkit/told.html", context), status=status)


def bad_request(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    return told(request, 400, "That was not understood", "The request was malformed, or too large.")


def forbidden(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    return told(request, 403, "Not allowed", "Only an expert can do this.")


def forged(request: HttpRequest, reason: str = "") -> HttpResponse:
    return told(request, 403, "That was not accepted", "The page was out of date. Go back and reload it.")


def not_found(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    return told(request, 404, "Not found", "There is no such page, or it is not for your account.")


def failed(request: HttpRequest) -> HttpResponse:
    text = "The unit could not do that. Its records may be busy, or its disk full. Go back and try again."
    return told(request, 500, "Something went wrong", text)


class Refusals:
    """Middleware: an InputError that no form caught is shown in its own words."""

    def __init__(self, respond: Callable[[HttpRequest], HttpResponse]) -> None:
        self._respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._respond(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return told(request, 409, "Not just now", str(error)) if isinstance(error, InputError) else None
