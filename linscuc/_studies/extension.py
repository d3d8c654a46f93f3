"""The user's `extend` function beyond this process: sent to a worker, and known to a rerun."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from dask.base import tokenize

from linscuc._errors import InputError


def pickled(extend: Callable[..., Any] | None) -> bytes | None:
    if extend is None:
        return None
    with suppress(Exception), _by_value(extend):
        return cloudpickle.dumps(extend)
    try:  # Its module holds something that cannot travel, so the workers must import that.
        return cloudpickle.dumps(extend)
    except Exception as error:
        fault = f"extend cannot be sent to a worker process ({error}); workers=0 needs none"
        raise InputError(fault) from error


def behaviour(function: Callable[..., Any] | None) -> Any:
    """What stands for a function. A pickle of one that can be imported holds only its name."""
    if function is None:
        return None
    if isinstance(function, partial):
        return behaviour(function.func), function.args, function.keywords
    if not isinstance(function, FunctionType):
        return function, _module_source(function)
    # A copy cannot be imported, so it is pickled with its code and the globals that it reads.
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    return copy, function.__defaults__, function.__kwdefaults__, _module_source(function)


def values_behind(function: Callable[..., Any]) -> dict[str, str]:
    """Digests of what its helpers read from their module, which the caller may have set."""
    function = _without_arguments(function)
    if not (module := _importable_module(function)):
        return {}
    unseen, helpers, digests = dict(vars(module)), [function], {}
    while helpers:
        for name in _names_in(helpers.pop()) & unseen.keys():
            value = unseen.pop(name)
            if callable(value) and inspect.getmodule(value) is module:
                helpers.append(value)
            elif not callable(value) and not inspect.ismodule(value):
                with suppress(RuntimeError):  # a lock or a connection has no lasting digest
                    digests[name] = tokenize(value, ensure_deterministic=True)
    return digests


@contextmanager
def _by_value(function: Callable[..., Any]) -> Iterator[None]:
    """A worker that imported the function would miss what the caller has set in its module."""
    module = _importable_module(_without_arguments(function))
    with ExitStack() as stack:
        if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _without_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    while isinstance(function, partial):
        function = function.func
    return function


def _importable_module(function: Callable[..., Any]) -> ModuleType | None:
    """None for a script, all of whose helpers and values are in the function's pickle."""
    module = inspect.getmodule(function)
    return None if module is None or module.__name__ == "__main__" else module


def _module_source(function: Callable[..., Any]) -> str:
    """This covers the code of the helpers beside the function."""
    if module := _importable_module(function):
        with suppress(OSError, TypeError):
            return inspect.getsource(module)
    return ""


def _names_in(thing: Any) -> set[str]:
    """The names that a function uses, or that the methods of a class or an object do."""
    if isinstance(thing, CodeType):
        inner = (constant for constant in thing.co_consts if isinstance(constant, CodeType))
        return set(thing.co_names).union(*map(_names_in, inner))
    if inspect.ismethod(thing):
        return _names_in(thing.__self__)
    thing = inspect.unwrap(thing)
    if isinstance(thing, FunctionType):
        return _names_in(thing.__code__)
    kind = thing if isinstance(thing, type) else type(thing)
    methods = inspect.getmembers(kind, inspect.isfunction)
    return set().union(*(_names_in(method) for _, method in methods))
