"""What every page does: render, and save a form."""

from collections.abc import Callable, Iterable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import render

from ...config.errors import InputError


def show(request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
    return render(request, f"portal/{template}.html", {"title": title, **context})


def posted(request: HttpRequest) -> Any:
    return request.POST if request.method == "POST" else None


def saved(request: HttpRequest, form: forms.Form, save: Callable[[dict[str, Any]], str | None]) -> bool:
    """Whether it was posted, valid and saved. `save` returns what to tell, or raises InputError."""
    if not form.is_valid():
        return False
    try:
        told = save(form.cleaned_data)
    except InputError as error:
        form.add_error(None, str(error))
        return False
    if told:
        messages.success(request, told)
    return True


def download(name: str, kind: str, blocks: Iterable[bytes]) -> StreamingHttpResponse:
    return StreamingHttpResponse(
        blocks, kind, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )


def link_with(request: HttpRequest, **changes: object) -> str:
    """This page, with some of its query changed."""
    query = request.GET.copy()
    for name, value in changes.items():
        query[name] = str(value)
    return f"?{query.urlencode()}"
