"""A random generator's state as six integers, to store or to send."""

from typing import Any

import numpy as np

from dsgelang.numerics.matrices import Array


def state_of(generator: np.random.Generator) -> Array:
    state = generator.bit_generator.state
    halves = [half for name in ("state", "inc") for half in divmod(state["state"][name], 2**64)]
    return np.array([*halves, state["has_uint32"], state["uinteger"]], dtype=np.uint64)


def generator_at(numbers: Array) -> np.random.Generator:
    (a, b, c, d, has_spare, spare), bits = numbers.tolist(), np.random.PCG64(0)
    position: Any = {"state": a << 64 | b, "inc": c << 64 | d}
    bits.state = {"bit_generator": "PCG64", "state": position, "has_uint32": has_spare, "uinteger": spare}
    return np.random.Generator(bits)
