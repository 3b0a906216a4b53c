"""Elementary functions, distributions, statistics and linear algebra."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np

from dsgelang.matlab.frames import Frame, Special
from dsgelang.matlab.operators import binary, divide, elementwise, matrix
from dsgelang.matlab.values import (
    EMPTY,
    MatlabError,
    Unrunnable,
    Value,
    array,
    checked_shape,
    numeric,
    scalar,
    text,
    whole,
)
from dsgelang.numerics.matrices import Array


def _scipy(path: str) -> Callable[..., Any]:
    module, _, name = path.rpartition(".")
    return lambda *arguments, **options: getattr(import_module(f"scipy.{module}"), name)(*arguments, **options)


def _unary(name: str, function: Callable[[Array], Array], on_float: Callable[[float], float] | None = None) -> Any:
    general = elementwise(name, function)

    def applied(x: Value) -> Value:
        try:
            return on_float(x) if on_float and type(x) is float else general(x)
        except (ValueError, OverflowError):
            return general(x)

    return applied


def axis_of(x: Array, dimension: Value = None) -> int:
    return (
        whole(dimension) - 1 if dimension is not None else next((k for k, size in enumerate(x.shape) if size != 1), 0)
    )


def _reduction(function: Callable[..., Array], **options: int) -> Callable[..., Array]:
    def reduced(value: Value, dimension: Value = None) -> Array:
        x = numeric(value)
        if isinstance(dimension, str) and dimension != "all":
            raise Unrunnable(f"the option '{dimension}' is not supported")
        x = x.reshape(-1, 1) if x.shape == (0, 0) or isinstance(dimension, str) else x
        axis = axis_of(x, None if isinstance(dimension, str) else dimension)
        return function(x[..., None] if axis >= x.ndim else x, axis=axis, keepdims=True, **options)

    return reduced


def _running(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda x, dimension=None: function(numeric(x), axis_of(numeric(x), dimension))


def _spread(function: Callable[..., Array]) -> Callable[..., Array]:
    def spread(x: Value, by_count: Value = EMPTY, dimension: Value = None) -> Array:
        is_plain = numeric(x).size == 1 or (array(by_count).size and scalar(by_count))
        return _reduction(function, ddof=0 if is_plain else 1)(x, dimension)

    return spread


def _extreme(name: str, pairwise: np.ufunc, sign: int) -> Callable[..., Value]:
    def larger(a: Array, b: Array) -> Array:
        return np.where(abs(a) * sign >= abs(b) * sign, a, b) if complex in (a.dtype, b.dtype) else pairwise(a, b)

    of_two = elementwise(name, larger)

    def extreme(value: Value, other: Value = EMPTY, dimension: Value = None) -> Value:
        x = numeric(value)
        if other is not EMPTY or not x.size:
            return of_two(x, other)
        x, dimension = (
            (x.reshape(-1, 1), None)
            if text(dimension if isinstance(dimension, str) else "") == "all"
            else (x, dimension)
        )
        axis = axis_of(x, dimension)
        if x.dtype == object:
            return reduce(of_two, np.split(x, x.shape[axis], axis))
        sizes = sign * (np.abs(x) if x.dtype == complex else x)
        places = np.where(np.isnan(sizes), -np.inf, sizes).argmax(axis=axis, keepdims=True)
        return np.take_along_axis(x, places, axis), places + 1

    return extreme


def _normal(standard: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    return lambda x, mean=0.0, deviation=1.0: standard(binary("./", binary("-", x, mean), deviation), deviation)


def _normal_distribution(z: Value, deviation: Value) -> Value:
    return binary(".*", 0.5, PLAIN["erfc"](binary(".*", z, -math.sqrt(0.5))))


def _normal_density(z: Value, deviation: Value) -> Value:
    height = PLAIN["exp"](binary(".*", -0.5, binary(".^", z, 2.0)))
    return binary("./", height, binary(".*", deviation, math.sqrt(2 * math.pi)))


def _normal_quantile(chance: Value, mean: Value = 0.0, deviation: Value = 1.0) -> Value:
    return numeric(mean) + numeric(deviation) * _scipy("special.ndtri")(numeric(chance))


def _round(x: Value, digits: Value = 0.0) -> Array:
    scale = 10.0 ** whole(digits)
    return np.sign(numeric(x)) * np.floor(np.abs(numeric(x)) * scale + 0.5) / scale


def _norm(value: Value, kind: Value = 2.0) -> Any:
    order: Any
    x, order = matrix(value), {"fro": "fro", "inf": np.inf}[kind.lower()] if isinstance(kind, str) else scalar(kind)
    is_vector = 1 in x.shape or not x.size
    return np.linalg.norm(x.ravel() if is_vector else x, 2 if is_vector and order == "fro" else order)


def _columns(values: Sequence[Value]) -> Array:
    is_one_table = len(values) == 1 and 1 not in matrix(values[0]).shape
    if not is_one_table and any(numeric(value).size == 1 for value in values):
        raise Unrunnable("this option of a covariance is not supported")
    table = (
        matrix(values[0]) if is_one_table else np.column_stack([numeric(value).ravel(order="F") for value in values])
    )
    checked_shape(table.shape[1], table.shape[1])
    return table


def _correlation(x: Value, y: Value = None) -> Array:
    if y is None:
        return np.corrcoef(_columns([x]), rowvar=False)
    return np.corrcoef(_columns([np.hstack([matrix(x), matrix(y)])]), rowvar=False)[
        : matrix(x).shape[1], matrix(x).shape[1] :
    ]


def _cholesky(frame: Frame, arguments: Sequence[Value], wanted: int) -> Value:
    is_lower = [text(option) for option in arguments[1:]] == ["lower"]
    try:
        factor = np.linalg.cholesky(matrix(arguments[0]) if is_lower else matrix(arguments[0]).T)
    except np.linalg.LinAlgError:
        raise (Unrunnable if wanted > 1 else MatlabError)("the matrix is not positive definite") from None
    return factor if is_lower else factor.T, 0.0


def _eigenvalues(frame: Frame, arguments: Sequence[Value], wanted: int) -> Value:
    (x,) = map(matrix, arguments)
    values, vectors = np.linalg.eigh(x) if np.array_equal(x, x.conj().T) else np.linalg.eig(x)
    return (vectors, np.diag(values)) if wanted > 1 else values[:, None]


def _roots(coefficients: Value) -> Array:
    checked_shape(numeric(coefficients).size, numeric(coefficients).size * 2)
    return np.roots(numeric(coefficients).ravel())[:, None]


def _kronecker(a: Value, b: Value) -> Array:
    checked_shape(matrix(a).size, matrix(b).size)
    return np.kron(matrix(a), matrix(b))


def _detrended(value: Value, degree: Value = 1.0) -> Array:
    order = {"constant": 0, "linear": 1}[degree] if isinstance(degree, str) else min(whole(degree), 20)
    columns = matrix(value).T if len(matrix(value)) == 1 else matrix(value)
    powers = np.vander(np.linspace(-1, 1, len(columns)), order + 1)
    return (columns - powers @ np.linalg.lstsq(powers, columns, rcond=None)[0]).reshape(matrix(value).shape)


def _on_matrix(function: Callable[[Array], Any]) -> Callable[[Value], Any]:
    return lambda x: function(matrix(x))


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: function(*map(numeric, arguments))


def _law(family: str, method: str) -> Callable[..., Array]:
    def law(x: Array, *parameters: Array) -> Array:
        if len(parameters) != _PARAMETER_COUNTS.get(family, len(parameters)):  # SciPy would take more for a location
            raise MatlabError("the distribution has the wrong number of parameters")
        return getattr(getattr(import_module("scipy.stats"), family), method)(x, *parameters)

    return law


_AS_IN_NUMPY = "sign sin cos tan atan sinh cosh tanh asinh floor ceil isnan isinf isfinite real imag conj angle expm1"
_BEYOND_THE_REALS = {"log10": np.emath.log10, "log2": np.emath.log2, "asin": np.emath.arcsin, "acos": np.emath.arccos}
_OPERATORS = {
    "plus": "+",
    "minus": "-",
    "times": ".*",
    "rdivide": "./",
    "power": ".^",
    "mtimes": "*",
    "and": "&",
    "or": "|",
}
_PARAMETER_COUNTS = {"beta": 2, "chi2": 1, "t": 1}
_VIEWS = {"pdf": "pdf", "cdf": "cdf", "inv": "ppf"}
_OF_SEVERAL: dict[str, Callable[..., Array]] = {
    **{name + view: _law(name, method) for name in _PARAMETER_COUNTS for view, method in _VIEWS.items()},
    **{f"gam{view}": lambda x, a, b=1.0, m=method: _law("gamma", m)(x, a, 0, b) for view, method in _VIEWS.items()},
    "gammainc": lambda x, a: _scipy("special.gammainc")(a, x),
    "betainc": lambda x, a, b: _scipy("special.betainc")(a, b, x),
    "hypot": lambda a, b: np.hypot(a, b),
    "nthroot": lambda x, n: np.where((x < 0) & (n % 2 == 1), -(np.abs(x) ** (1 / n)), x ** (1 / n)),
}
_LINEAR_ALGEBRA: dict[str, Any] = {
    **{
        "inv": lambda x: divide(x, np.eye(len(x))) if len(x) == x.shape[1] else np.linalg.inv(x),
        "det": np.linalg.det,
        "pinv": np.linalg.pinv,
        "rank": np.linalg.matrix_rank,
    },
    **{"trace": np.trace, "cond": np.linalg.cond, "rcond": lambda x: 1 / np.linalg.cond(x, 1)},
    **{"expm": _scipy("linalg.expm"), "sqrtm": _scipy("linalg.sqrtm")},
}
PLAIN: dict[str, Callable[..., Value]] = {
    **{name: _unary(name, getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    **{name: _unary(name, function) for name, function in _BEYOND_THE_REALS.items()},
    **{name: _unary(name, _scipy(f"special.{name}")) for name in ("erfinv", "erfcinv", "gamma", "gammaln")},
    **{name: _unary(name, _scipy(f"special.{name}"), getattr(math, name)) for name in ("erf", "erfc")},
    **{name: elementwise(name, function) for name, function in _OF_SEVERAL.items()},
    "exp": _unary("exp", np.exp, math.exp),
    "log": _unary("log", np.emath.log, math.log),
    "sqrt": _unary("sqrt", np.emath.sqrt, math.sqrt),
    "abs": _unary("abs", np.abs, abs),
    "log1p": _unary("log1p", np.log1p),
    "fix": _unary("fix", np.trunc),
    "factorial": _unary("factorial", _scipy("special.factorial")),
    "round": _round,
    "mod": elementwise("mod", lambda a, b: np.mod(a, b, out=a + 0 * b, where=b != 0)),
    "rem": elementwise("rem", np.fmod),
    "atan2": elementwise("atan2", np.arctan2),
    "xor": elementwise("xor", np.logical_xor),
    "not": lambda x: binary("==", x, 0.0),
    **{name: lambda a, b, symbol=symbol: binary(symbol, a, b) for name, symbol in _OPERATORS.items()},
    **{name: lambda value=value: value for name, value in (("pi", math.pi), ("i", 1j), ("j", 1j))},
    "eps": lambda x=1.0: np.spacing(np.abs(numeric(x))),
    "realmax": lambda: np.finfo(float).max,
    "realmin": lambda: np.finfo(float).tiny,
    "normcdf": _normal(_normal_distribution),
    "normpdf": _normal(_normal_density),
    "norminv": _normal_quantile,
    "logncdf": lambda x, mean=0.0, deviation=1.0: PLAIN["normcdf"](PLAIN["log"](x), mean, deviation),
    "lognpdf": lambda x, mean=0.0, deviation=1.0: binary("./", PLAIN["normpdf"](PLAIN["log"](x), mean, deviation), x),
    "logninv": lambda *arguments: np.exp(_normal_quantile(*arguments)),
    **{
        name: _reduction(getattr(np, name))
        for name in ("sum", "prod", "mean", "median", "nanmean", "nansum", "any", "all")
    },
    **{name: _spread(getattr(np, name)) for name in ("std", "var", "nanstd")},
    **{name: _running(getattr(np, name)) for name in ("cumsum", "cumprod")},
    "max": _extreme("max", np.fmax, 1),
    "min": _extreme("min", np.fmin, -1),
    "diff": lambda x, times=1.0, dimension=None: np.diff(numeric(x), whole(times), axis_of(numeric(x), dimension)),
    "demean": lambda x: numeric(x) - PLAIN["mean"](x),
    "detrend": _detrended,
    "cov": lambda *values: np.cov(_columns(values), rowvar=False),
    "corrcoef": lambda *values: np.corrcoef(_columns(values), rowvar=False),
    "corr": _correlation,
    "dot": lambda a, b: (
        np.vdot(numeric(a), numeric(b)) if 1 in numeric(a).shape else (numeric(a) * numeric(b)).sum(axis=0)
    ),
    **{name: _on_matrix(function) for name, function in _LINEAR_ALGEBRA.items()},
    "norm": _norm,
    "kron": _kronecker,
    "roots": _roots,
    "polyval": _on_numbers(lambda coefficients, x: np.polyval(coefficients.ravel(), x)),
}
SPECIAL: dict[str, Special] = {"chol": _cholesky, "eig": _eigenvalues}
