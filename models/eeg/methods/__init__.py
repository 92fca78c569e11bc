"""The decoding methods, by the name that `--method` takes."""

from ....config.errors import InputError, suggest
from .base import Method
from .brisk_switch import BriskSwitchMethod
from .default import DefaultMethod
from .erd_templates import ErdTemplatesMethod
from .grasp_type import GraspTypeMethod
from .mrcp import MrcpMethod

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        DefaultMethod(),
        MrcpMethod(),
        GraspTypeMethod(),
        BriskSwitchMethod(),
        ErdTemplatesMethod(),
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method {name[:80]!r}. {suggest(name, METHODS)}")
    return METHODS[name]
