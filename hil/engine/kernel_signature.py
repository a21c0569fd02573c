"""What marks a function of this package as a kernel. The wheel's build finds them all by it."""

import inspect
from collections.abc import Callable
from typing import Any


def has_kernel_signature(function: Callable[..., Any]) -> bool:
    """It stands at the top of its module, and is annotated as taking one `int` or more and returning one."""
    signature = inspect.signature(function)
    types = [signature.return_annotation, *(each.annotation for each in signature.parameters.values())]
    return "." not in function.__qualname__ and len(types) > 1 and all(each in (int, "int") for each in types)
