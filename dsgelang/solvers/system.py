"""A model as numerical code sees it: functions of arrays, and index sets."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array


@dataclass(frozen=True)
class Function:
    """A function of an emitted module, run uncompiled."""

    parts: tuple[Callable[..., None], ...]
    size: int

    def __call__(self, variables: Array, exogenous: Array, parameters: Array) -> Array:
        out = np.empty(self.size)
        with np.errstate(all="ignore"):
            for part in self.parts:
                part(variables, exogenous, parameters, out)
        return out

    def through_complex(self, variables: Array, exogenous: Array, parameters: Array) -> Array:
        """As MATLAB computes it, where log(-2) - log(-1) is log(2). A result that is not real is NaN."""
        out = np.full(self.size, np.nan, dtype=complex)
        with np.errstate(all="ignore"), suppress(TypeError):  # some functions take no complex number
            for part in self.parts:
                part(variables + 0j, exogenous + 0j, parameters + 0j, out)
        return np.where(np.abs(out.imag) < 1e-12, out.real, np.nan)


class Point(NamedTuple):
    variables: Array  # auxiliary ones included
    exogenous: Array
    parameters: Array

    def at_rest(self) -> "Point":
        """The arguments of a dynamic function when every period is this one."""
        return Point(np.tile(self.variables, 4), np.tile(self.exogenous, 2), self.parameters)


class System:
    def __init__(self, module: ModuleType) -> None:
        def indices(name: str, width: int = 0) -> Array:
            values = np.array(getattr(module, name, ()), dtype=np.int64)
            return values.reshape(-1, width) if width else values

        def function(name: str, size: int) -> Function:
            return Function(getattr(module, name, ()), size)

        self.declared: int = module.DECLARED_VARIABLES
        self.size: int = module.VARIABLES
        self.shocks: int = module.SHOCKS
        self.is_linear: bool = module.IS_LINEAR
        self.states, self.forward = indices("STATES"), indices("FORWARD")
        self.has_block: bool = module.HAS_STEADY_STATE_BLOCK
        self.block_variables, self.block_parameters = indices("BLOCK_VARIABLES"), indices("BLOCK_PARAMETERS")
        self.static_index = indices("STATIC_JACOBIAN_INDEX", 2)
        self.jacobian_index = indices("DYNAMIC_JACOBIAN_INDEX", 2)
        self.hessian_index = indices("DYNAMIC_HESSIAN_INDEX", 3)
        self.steady_state_block = function("steady_state_block", len(self.block_variables) + len(self.block_parameters))
        self.auxiliary_steady_state = function("auxiliary_steady_state", self.size - self.declared)
        self.static_residuals = function("static_residuals", self.declared)
        self.static_jacobian = function("static_jacobian", len(self.static_index))
        self.dynamic_residuals = function("dynamic_residuals", self.size)
        self.dynamic_jacobian = function("dynamic_jacobian", len(self.jacobian_index))
        self.dynamic_hessian = function("dynamic_hessian", len(self.hessian_index))
        self.likelihood_terms = function("likelihood_terms", module.LIKELIHOOD_TERMS)

    def dense_static_jacobian(self, point: Point) -> Array:
        jacobian = np.zeros((self.declared, self.declared))
        jacobian[*self.static_index.T] = self.static_jacobian(*point)
        return jacobian

    def dense_jacobian(self, steady_state: Point) -> Array:
        """Columns: last period, this period, next period, shocks."""
        jacobian = np.zeros((self.size, 3 * self.size + self.shocks))
        jacobian[*self.jacobian_index.T] = self.dynamic_jacobian(*steady_state.at_rest())
        return jacobian
