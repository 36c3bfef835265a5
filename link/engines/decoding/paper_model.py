"""The paper's error model: each attempt fails by chance, at a rate that goes by its number.

A rate is kept as a *limit*: the rate times 2³². A frame fails if its slot's random 32-bit word, its
`uniform`, is under the limit for the number of copies that its soft buffer then holds.

A *copy* is one received attempt, and a *rule* is the decoder in the form that kernels take.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.copy import Copy
from link.engines.decoding.by_chance import ByChance
from link.engines.draws import limit_of
from link.engines.fast.decoder import FAILS, PASSES, verdict_on
from link.engines.reference.decoder import Air
from phy.simd.jit import implements


class ModelRule(NamedTuple):
    limits: NDArray[Any]  # m copies fail if the last one's `uniform` is under entry m − 1


@dataclass(frozen=True, kw_only=True)
class PaperModel(ByChance):
    failure: tuple[float, ...]  # of each attempt, given that those before it failed

    def rule(self) -> ModelRule:
        return ModelRule(np.array([limit_of(rate) for rate in self.failure], np.int64))

    def passes(self, copies: tuple[Air, ...]) -> bool:
        last = copies[-1]
        return not last.is_erased and last.uniform >= limit_of(self.failure[len(copies) - 1])

    def key(self) -> dict[str, Any]:
        return {"model": self.rule().limits.tolist()}


@implements(verdict_on, ModelRule)
def _verdict(rule: ModelRule, copy: Copy, buffer: Any) -> int:
    """`PaperModel.passes` in a kernel. A buffer that mixes packets has number 0, and fails."""
    passes = copy.number > 0 and copy.uniform >= rule.limits[np.uint64(copy.number - 1)]
    return PASSES if passes else FAILS
