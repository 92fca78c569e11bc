"""Headers that keep health data out of caches, and other sites' code out of the pages."""

from collections.abc import Callable

from django.http import HttpRequest
from django.http.response import HttpResponseBase

View = Callable[[HttpRequest], HttpResponseBase]
POLICY = "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; object-src 'none'"


def protect(respond: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = respond(request)
        response.setdefault("Content-Security-Policy", POLICY)
        response.setdefault("Cache-Control", "no-store")
        return response

    return middleware


def is_from_own_page(request: HttpRequest) -> bool:
    """A browser always says where a POST comes from, and a page cannot forge that."""
    return request.headers.get("Origin") == f"{request.scheme}://{request.get_host()}"
