"""The paper's estimator as a pure JAX function, for use under `jit`, `vmap` and `grad`.

It computes in JAX's own precision, which is float32 unless `jax_enable_x64` is set.
"""

from ._core.mle import Estimate, mle

__all__ = ["Estimate", "mle"]
