"""Hand calls with xarray, OpenTURNS or pandas arguments to their adapter, importing no library."""

from __future__ import annotations

import functools
import importlib
import inspect
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    from fastafd import Samples

Method = TypeVar("Method", bound=Callable[..., Any])

# (package, class) -> adapter. An openturns.Sample is absent: it already reads as an array.
_ADAPTERS = {
    ("xarray", "DataArray"): "xarray",
    ("xarray", "Dataset"): "xarray",
    ("openturns", "ProcessSample"): "openturns",
    ("openturns", "Field"): "openturns",
    ("openturns", "TimeSeries"): "openturns",
    ("openturns", "Mesh"): "openturns",
    ("pandas", "DataFrame"): "pandas",
    ("pandas", "Series"): "pandas",
    ("fastafd", "Samples"): "samples",
}


@functools.cache
def _kind(cls: type) -> str | None:
    for base in cls.__mro__:
        if kind := _ADAPTERS.get((base.__module__.partition(".")[0], base.__name__)):
            return kind
    return None


def _adapter(argument: Any) -> ModuleType | None:
    kind = _kind(argument.__class__)
    if kind == "samples":
        return _adapter(argument.values) if is_foreign(argument.values) else None
    return importlib.import_module(f"{__package__}.{kind}") if kind else None


def is_foreign(data: Any) -> bool:
    """Tell whether `data` is an xarray or OpenTURNS object that carries its own nodes."""
    return _kind(data.__class__) in ("xarray", "openturns")


def native_samples(samples: Samples, problem: Any) -> Samples:
    """Return `samples` with plain values, and nodes read from their coordinates or mesh."""
    adapter = _adapter(samples)
    return samples if adapter is None else adapter.native_samples(samples, problem)


def native_batch(batch: Any, problem: Any, nodes: Any) -> Any:
    """Return an accumulator's `batch` as plain values in the order of its `nodes`."""
    adapter = _adapter(batch) if is_foreign(batch) else None
    return batch if adapter is None else adapter.native_batch(batch, problem, nodes)


def labelled(method: Method) -> Method:
    """Send calls of a `Solution` method that hold a foreign argument to that library's adapter.

    The adapter's ``call(solution, name, arguments)`` gets the arguments by name, and calls the
    method again with plain ones.
    """
    name = method.__name__

    @functools.wraps(method)
    def dispatch(self: Any, *args: Any, **kwargs: Any) -> Any:
        for argument in (*args, *kwargs.values()) if kwargs else args:
            if _kind(argument.__class__) and (adapter := _adapter(argument)):
                bound = inspect.signature(method).bind(self, *args, **kwargs)
                _, *arguments = bound.arguments.items()
                return adapter.call(self, name, dict(arguments))
        return method(self, *args, **kwargs)

    return cast(Method, dispatch)
