"""Serving the style sheets and scripts that ship in the package. Nothing comes from elsewhere."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseNotModified

SHARED = Path(__file__).parent
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def asset_view(*own: Path) -> Callable[[HttpRequest, str], HttpResponse]:
    """A view of the shared files and of those in the folders `own`. A name is looked up, never opened."""
    files = {path.name: path for folder in (SHARED / "static", *own) for path in folder.iterdir()}

    def asset(request: HttpRequest, name: str) -> HttpResponse:
        if name not in files or files[name].suffix not in _TYPES:
            raise Http404
        content = files[name].read_bytes()
        tag = f'"{hashlib.sha256(content).hexdigest()[:16]}"'
        headers = {"ETag": tag, "Cache-Control": "no-cache"}
        if request.headers.get("If-None-Match") == tag:
            return HttpResponseNotModified(headers=headers)
        return HttpResponse(content, f"{_TYPES[files[name].suffix]}; charset=utf-8", headers=headers)

    return asset
