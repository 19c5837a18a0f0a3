"""BDF2 with the exact relay in JAX: jit and scan, in float64, with the plants on the last axis.

It keeps the ultimate bound alone, which is less than the kernel keeps.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.workloads import Loops

# These compile the whole time loop into one function. By default XLA is seven times slower here.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_cpu_prefer_vector_width=512 --xla_cpu_experimental_ynn_fusion_type= "
    "--xla_cpu_use_fusion_emitters=false --xla_disable_hlo_passes=cpu-parallel-task-assigner "
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000",
)
jax.config.update("jax_enable_x64", True)

Array = Any


def _thomas(loops: Loops, h: float) -> Callable[[Array], Array]:
    """Factor once, and give the function that solves for a right-hand side."""
    links, zero = h * jnp.pad(loops.conductance, [(1, 1), (0, 0)]), jnp.zeros_like(loops.mass[0])
    diagonal = 3 * loops.mass + h * loops.sink + links[1:] + links[:-1]

    def pivot(inverse: Array, row: Any) -> Any:
        inverse = 1 / (row[0] - row[1] ** 2 * inverse)
        return inverse, inverse

    inverse = jax.lax.scan(pivot, zero, (diagonal, links[:-1]))[1]
    own, lower, upper = loops.mass * inverse, links[:-1] * inverse, links[1:] * inverse

    def sweep(carried: Array, row: Any) -> Any:
        carried = row[0] * carried + row[1]
        return carried, carried

    def solve(rhs: Array) -> Array:
        forward = jax.lax.scan(sweep, zero, (lower, own * rhs), unroll=5)[1]
        return jax.lax.scan(sweep, zero, (upper, forward), reverse=True, unroll=5)[1]

    return solve


def _stepper(loops: Loops, h: float, dt: float, tail_start: int) -> Callable[[Any, Array], Any]:
    solve, leak, ends = (
        _thomas(loops, h),
        dt / 2 * loops.alpha,
        slice(None, None, len(loops.mass) - 1),
    )
    keep, take = (1 - leak) / (1 + leak), dt * loops.gamma / (1 + leak)
    left, right = (
        solve(jnp.zeros_like(loops.mass).at[-end].set(h * loops.admittance[end] / loops.mass[-end]))
        for end in (0, 1)
    )
    (g00, g10), (g01, g11) = left[ends], right[ends]
    joint = 1 / (g00 * g11 - g01 * g10)
    # Without barriers XLA computes the sines and the relay again for every node.
    once = jax.lax.optimization_barrier

    def step(carry: Any, number: Array) -> Any:
        now, before, gain, bound = carry
        psi = once((loops.amplitude * jnp.sin(loops.omega * (number * dt) + loops.phase)).sum(0))
        free = solve(4 * now - before)
        y0, y1 = free[0] + g00 * psi[0] + g01 * psi[1], free[-1] + g10 * psi[0] + g11 * psi[1]
        m0, m1 = keep * gain + take * jnp.abs(now[ends])
        alone, reach = -y0 / g00, g01 / g00 * m1
        w0 = jnp.clip(
            jnp.clip((g01 * y1 - g11 * y0) * joint, alone - reach, alone + reach), -m0, m0
        )
        inputs = once(jnp.stack([w0, jnp.clip(-(y1 + g10 * w0) / g11, -m1, m1)]) + psi)
        new = free + left * inputs[0] + right * inputs[1]
        gain = keep * gain + take * (jnp.abs(now[ends]) + jnp.abs(new[ends])) / 2
        energy = (loops.mass * new * new).sum(0)
        return (
            new,
            now,
            gain,
            jnp.where(number >= tail_start, jnp.maximum(bound, energy), 0),
        ), None

    return step


@partial(jax.jit, static_argnums=(1, 2, 3))
def _march(loops: Loops, dt: float, steps: int, tail_start: int) -> Array:
    carry = loops.initial, loops.initial, jnp.zeros_like(loops.k), jnp.zeros_like(loops.k[0])
    carry, _ = _stepper(loops, 3 * dt, dt, tail_start)(carry, 1)
    carry, _ = jax.lax.scan(
        _stepper(loops, 2 * dt, dt, tail_start), carry, jnp.arange(2, steps + 1), unroll=2
    )
    return jnp.sqrt(carry[-1])


def ultimate_bounds(loops: Loops, dt: float, steps: int, tail_start: int) -> np.ndarray:
    return np.asarray(_march(Loops(*(array.T for array in loops)), dt, steps, tail_start))
