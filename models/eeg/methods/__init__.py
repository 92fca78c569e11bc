"""The decoding methods, by the name that `--method` takes."""

from ....config.errors import InputError, suggest
from .base import Method
from .default import DefaultMethod

METHODS: dict[str, Method] = {method.name: method for method in (DefaultMethod(),)}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method {name[:80]!r}. {suggest(name, METHODS)}")
    return METHODS[name]
