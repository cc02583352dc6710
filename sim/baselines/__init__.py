"""Other people's decoders, behind our `Decoder`, so that a study gives them the same shots."""

from ewabp.sim.baselines.base import Baseline
from ewabp.sim.baselines.matching import CorrelatedMatching, Matching
from ewabp.sim.baselines.osd import BpOsd
from ewabp.sim.baselines.relay import RelayBp

BASELINES: dict[str, type[Baseline]] = {
    kind.name: kind for kind in (BpOsd, Matching, CorrelatedMatching, RelayBp)
}
