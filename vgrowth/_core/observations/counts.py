"""The paper's observation: a multinomial sample of the shares."""

from jaxtyping import Array, Float

from ..likelihood import loglik
from ..model import Cells, Observation


class Multinomial(Observation):
    def loglik(self, logits: Cells, y: Cells) -> Float[Array, "*row"]:
        return loglik(logits, y)

    def effective_size(self, y: Cells) -> Float[Array, "*row"]:
        return y.sum(axis=-1)
