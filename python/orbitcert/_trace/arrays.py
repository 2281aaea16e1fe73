"""Arrays that can hold traced values, and calls of library routines on them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .algorithms import ALGORITHMS, HOMONYMS, each, element, objects
from .functions import FUNCTIONS, choose
from .scalars import Complex, Real, Scalar
from .signals import Refusal

#: These give a view of their argument, or change it, so they must see the very array.
SHARING = frozenset(
    "reshape ravel transpose asarray asanyarray atleast_1d atleast_2d squeeze swapaxes moveaxis "  # noqa: SIM905
    "split array_split hsplit vsplit expand_dims flip fill_diagonal copyto put place".split()
)
#: The packages in which a routine's name means what it does in `FUNCTIONS` and `ALGORITHMS`.
KNOWN = ("numpy", "math", "cmath", "scipy.special", "scipy.linalg", "scipy.fft")
#: These count booleans.
COUNTING = ("sum", "mean", "average", "cumsum")
#: A larger array is data, and not a buffer.
MAX_LIFTED = 1_000_000
EXACT_DOUBLES = 2**1023


class Traced(np.ndarray[Any, Any]):
    """Stands for an array of floats or complex numbers. Its elements are numbers or are traced."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, kwargs)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return call(func, args, kwargs)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Real) and key.node.is_moving and self.ndim == 1:
            return element(self.tolist(), key)
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, Traced) and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., each(choose, key, value, self)
        key = _decided(key)
        if isinstance(value, np.ndarray) and not isinstance(self[key], np.ndarray):
            value = value.item()
        super().__setitem__(key, value)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return lifted(each(lambda z: z.real, self))

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return lifted(each(lambda z: z.imag, self))

    def astype(self, dtype: Any, *args: Any, **kwargs: Any) -> Any:
        if _is_inexact(dtype):
            return lifted(each(lambda x: x * 1, self))
        if is_traced(self):
            cast = np.dtype(dtype).type
            return lifted(each(lambda x: x.astype(dtype) if is_traced(x) else cast(x).item(), self))
        return lowered(self).astype(dtype)

    def view(self, *args: Any, **kwargs: Any) -> Any:
        kind = args[0] if args else kwargs.get("dtype")
        if kind is None or not _is_inexact(kind):
            return super().view(*args, **kwargs)
        is_complex = any(isinstance(value, Complex | complex) for value in self.flat)
        if is_complex == (np.dtype(kind).kind == "c"):
            return self
        if is_complex:
            return np.stack([self.real, self.imag], axis=-1).reshape(*self.shape[:-1], -1)
        return self[..., ::2] + 1j * self[..., 1::2]

    def std(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.std, (self, *args), kwargs)

    def var(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.var, (self, *args), kwargs)


def _is_inexact(kind: Any) -> bool:
    if isinstance(kind, type) and issubclass(kind, np.ndarray):
        return False
    return isinstance(kind, type | str | np.dtype) and np.dtype(kind).kind in "fcO"


def _decided(key: Any) -> Any:
    """A mask of conditions, with each one decided on this path."""
    if isinstance(key, tuple):
        return tuple(map(_decided, key))
    return objects(key).astype(bool) if isinstance(key, Traced) else key


def is_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    return isinstance(value, Scalar)


def lifted(value: Any) -> Any:
    """A result, with each of its arrays of floats made able to hold traced values."""
    if type(value) is np.ndarray and value.dtype.kind in "fcO" and value.size <= MAX_LIFTED:
        return value.astype(object, copy=False).view(Traced)
    if type(value) in (list, tuple):
        return type(value)(map(lifted, value))
    return value


def lowered(value: Any) -> Any:
    """An argument with nothing traced in it, as the function itself would have it."""
    if isinstance(value, Traced):
        plain = np.array(value.tolist())
        return plain.astype(float) if plain.dtype.kind in "iuO" else plain
    if type(value) in (list, tuple):
        return type(value)(map(lowered, value))
    return getattr(value, "stands_for", value) if isinstance(value, type) else value


def _bare(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_bare, value))
    return objects(value) if isinstance(value, Traced) else value


def _settled(value: Any) -> Any:
    """An element that has become a plain double, as `x - x` does, is one again."""
    number = value.node.number if isinstance(value, Real) else None
    is_double = number is not None and abs(number) < EXACT_DOUBLES and float(number) == number
    return float(value) if is_double else value


def _function(name: str) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise Refusal(
            f"`{name}` is no function of a model. Write it with the elementary functions, "
            "or tabulate it for `np.interp`"
        )
    return FUNCTIONS[name]


def _elementwise(name: str, plain: Callable[..., Any], count: int) -> Any:
    function = _function(name)

    def on_elements(*values: Any) -> Any:
        return _settled(function(*values)) if is_traced(values) else plain(*values)

    return np.frompyfunc(on_elements, count, 1)


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, kwargs: dict[str, Any]) -> Any:
    """Any use of a ufunc. With nothing traced, NumPy computes it as it would for the function."""
    out = kwargs.pop("out", None)
    out = out[0] if isinstance(out, tuple) else out
    if method == "__call__" and len(inputs) > ufunc.nin:
        *inputs, out = inputs
    mask = kwargs.pop("where", True) if method == "__call__" else True
    if method != "at" and not is_traced(inputs):
        kwargs = {key: lowered(value) for key, value in kwargs.items()}
        result = getattr(ufunc, method)(*lowered(inputs), **kwargs)
    elif ufunc.signature:
        result = ufunc(*map(objects, inputs))
    else:
        operands = [
            x if k == 1 and "at" in method[-2:] else objects(x) for k, x in enumerate(inputs)
        ]
        if kwargs.get("where", True) is not True:
            raise Refusal("a reduction is not traced with `where=`. Write `np.where` inside it")
        if ufunc is np.add and method in ("reduce", "accumulate"):
            operands[0] = objects(operands[0] * 1)
        kwargs = {key: kwargs[key] for key in ("axis", "keepdims", "initial") if key in kwargs}
        result = _reorderable(ufunc, method, operands, kwargs)
    if out is None:
        return lifted(result)
    out[...] = result if mask is True else each(choose, mask, result, out)
    return out


def _reorderable(ufunc: np.ufunc, method: str, operands: list[Any], kwargs: dict[str, Any]) -> Any:
    """NumPy reduces over several axes at once only with its own ufuncs."""
    traced = _elementwise(ufunc.__name__, ufunc, ufunc.nin)
    axes = kwargs.get("axis", 0)
    if method != "reduce" or isinstance(axes, int):
        return getattr(traced, method)(*operands, **kwargs)
    (values,) = operands
    axes = tuple(range(values.ndim)) if axes is None else axes
    for axis in axes:
        values = traced.reduce(values, axis, keepdims=True)
    if kwargs.get("initial") is not None:
        values = objects(traced(values, kwargs["initial"]))
    return values if kwargs.get("keepdims") else values.squeeze(axes)[()]


def call(routine: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    """Calls a routine of a library, or what takes its place where an argument is traced."""
    if isinstance(routine, np.ufunc):
        return call_ufunc(routine, "__call__", args, kwargs)
    name = getattr(routine, "__name__", "")
    if kwargs.get("out") is not None:
        out = kwargs.pop("out")
        out[...] = call(routine, args, kwargs)
        return out
    if name in ("empty", "empty_like"):
        return _unset(lifted(routine(*lowered(_bare(args)), **_lowered_options(kwargs))))
    is_sharing = name in SHARING and any(isinstance(value, Traced) for value in args[:1])
    if not is_sharing and not is_traced([*args, *kwargs.values()]):
        return lifted(routine(*lowered(args), **_lowered_options(kwargs)))
    return lifted(_on_objects(routine, name, _bare(args), kwargs))


def _lowered_options(kwargs: dict[str, Any]) -> dict[str, Any]:
    return {key: lowered(value) for key, value in kwargs.items()}


def _unset(array: Any) -> Any:
    if isinstance(array, Traced):
        array.fill(np.nan)
    return array


def _on_objects(routine: Any, name: str, args: Any, kwargs: dict[str, Any]) -> Any:
    args = [object if _is_inexact_type(value) else value for value in args]
    kwargs = {key: object if _is_inexact_type(x) else _bare(x) for key, x in kwargs.items()}
    module = getattr(routine, "__module__", None) or "numpy"
    package, is_scalar = ".".join(module.split(".")[:2]), module in ("math", "cmath")
    if (package, name) in HOMONYMS:
        return HOMONYMS[package, name](*args, **kwargs)
    if package not in KNOWN and not package.startswith("numpy."):
        return _foreign(routine, f"{package}.{name}", args, kwargs)
    if name in COUNTING and args:
        args[0] = objects(args[0]) * 1
    if name in ALGORITHMS and not (is_scalar and name in FUNCTIONS):
        return ALGORITHMS[name](*args, **kwargs)
    if name == "clip":
        return _clip(*args, **kwargs)
    if name == "where" and len(args) == 1:
        return np.nonzero(objects(args[0]).astype(bool))
    if name in ("max", "amax", "min", "amin", "sum", "prod", "any", "all") and not is_scalar:
        return getattr(objects(args[0]).view(Traced), name[-3:] if name[0] == "a" else name)(
            *args[1:], **kwargs
        )
    if is_scalar and name != "prod":
        result = _function(name)(*(objects(value).item() for value in args), **kwargs)
        if isinstance(result, Real) and not result.node.is_total:
            result.recorder.raising.append(result.node)
        return result
    if name in FUNCTIONS:
        values = [*args, *(value for key, value in kwargs.items() if key == "decimals")]
        return _elementwise(name, functools.partial(_scalar, routine), len(values))(
            *map(objects, values)
        )
    return routine(*args, **kwargs)


def _foreign(routine: Any, title: str, args: Any, kwargs: dict[str, Any]) -> Any:
    """Some of SciPy's routines are plain arithmetic, which works on objects."""
    try:
        return routine(*args, **kwargs)
    except (Exception, Refusal):
        raise Refusal(
            f"`{title}` takes plain numbers only. Write it with arithmetic, slices and "
            "the elementary functions, or tabulate it for `np.interp`"
        ) from None


def _scalar(routine: Any, *values: Any) -> Any:
    return np.asarray(routine(*values))[()]


def _is_inexact_type(value: Any) -> bool:
    return isinstance(value, type | np.dtype) and _is_inexact(lowered(value))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    for extreme, end in (
        (np.maximum, ends.get("min", a_min)),
        (np.minimum, ends.get("max", a_max)),
    ):
        if end is not None:
            a = call(extreme, (a, end), {})
    return a
