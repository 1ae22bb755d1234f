"""Linear algebra on positive definite matrices. A matrix that is not gives NaN.

Use these in place of `jnp.linalg`. On a CPU, jaxlib spreads a batch of LAPACK calls over its
thread pool and blocks until they end; when every thread of the pool does so at once, which is easy
on two cores, the process hangs. So on a CPU these loop over a batch inside the compiled program.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, Float

from . import backend

Square = Float[Array, "size size"]

# With a unit diagonal, an eigenvalue below this is rounding error.
_SINGULAR = 1e-12


def _unbatched_on_cpu(function: Callable[..., Array]) -> Callable[..., Array]:
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def batched(size: int, is_batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
        stacked = [
            one if yes else jnp.broadcast_to(one, (size, *one.shape))
            for one, yes in zip(arguments, is_batched, strict=True)
        ]
        result = backend.by_platform(
            *stacked,
            cpu=lambda *every: jax.lax.map(lambda each: wrapped(*each), every),
            default=jax.vmap(function),
        )
        return result, True

    return wrapped


def _cholesky(matrix: Square) -> Square:
    return jax.lax.linalg.cholesky(matrix, symmetrize_input=False)


@_unbatched_on_cpu
def solve(matrix: Square, vector: Float[Array, "size"]) -> Float[Array, "size"]:
    return jax.scipy.linalg.cho_solve((_cholesky(matrix), True), vector)


@_unbatched_on_cpu
def absolute(matrix: Square) -> Square:
    """Any symmetric matrix, with the sizes of its eigenvalues in place of them.

    That turns Newton's step towards a saddle into one away from it (Dauphin et al. 2014).
    """
    scale = jnp.sqrt(jnp.abs(jnp.diagonal(matrix)))
    scale = jnp.where(scale > 0, scale, 1)
    values, axes = jnp.linalg.eigh(matrix / jnp.outer(scale, scale))
    return (axes * jnp.maximum(jnp.abs(values), _SINGULAR)[None]) @ axes.T * jnp.outer(scale, scale)


@jax.custom_jvp
@_unbatched_on_cpu
def inverse_root(matrix: Square) -> Square:
    """The upper triangular W with W W' = matrix⁻¹."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    return jax.scipy.linalg.solve_triangular(_cholesky(matrix), identity, lower=True).T


@inverse_root.defjvp
def _inverse_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = inverse_root(*primals)
    upper = jnp.triu(jnp.ones_like(root)) - jnp.eye(len(root), dtype=root.dtype) / 2
    return root, -root @ (upper * (root.T @ tangents[0] @ root))


def half_logdet(root: Float[Array, "*batch size size"]) -> Float[Array, "*batch"]:
    """½ log det of the matrix whose `inverse_root` this is."""
    return -jnp.log(jnp.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1)


@_unbatched_on_cpu
def at_least(matrix: Square, floor: Square) -> Square:
    """`matrix`, widened to `floor` in each direction in which it is narrower."""
    root = _cholesky(floor)
    half = jax.scipy.linalg.solve_triangular(root, matrix, lower=True)
    ratios, axes = jnp.linalg.eigh(jax.scipy.linalg.solve_triangular(root, half.T, lower=True))
    return (root @ axes * jnp.maximum(ratios, 1)[None]) @ (root @ axes).T


def small_inverses(matrices: Float[Array, "*batch size size"]) -> Float[Array, "*batch size size"]:
    """By sweeping each pivot in turn, which for many small matrices is faster than LAPACK."""
    index = jnp.arange(matrices.shape[-1])

    def sweep(k: Array, matrix: Array) -> Array:
        here = jnp.broadcast_to(index == k, matrix.shape[:-1])
        row = jax.lax.dynamic_index_in_dim(matrix, k, -2, keepdims=False)
        pivot = jax.lax.dynamic_index_in_dim(row, k, -1)
        row = jnp.where(here, -1, row)
        rest = jnp.where(here[..., None] | here[..., None, :], 0, matrix)
        return rest - row[..., None] * (row / pivot)[..., None, :]

    return -jax.lax.fori_loop(0, len(index), sweep, matrices)


def conjugate_gradients(
    times: Callable[[Array], Array], target: Array, nearly_solve: Callable[[Array], Array]
) -> Array:
    """A rough solution, as a truncated Newton step needs. It always points uphill."""
    return jnp.asarray(cg(times, target, M=nearly_solve, tol=1e-3, maxiter=50)[0])
