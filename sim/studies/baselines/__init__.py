"""Other people's decoders, behind our `Decoder`, so that a study gives them the same shots."""

from ewabp.sim.studies.baselines.base import Baseline
from ewabp.sim.studies.baselines.matching import CorrelatedMatching, Matching
from ewabp.sim.studies.baselines.osd import BpOsd
from ewabp.sim.studies.baselines.relay import RelayBp
from ewabp.sim.studies.baselines.tesseract import Tesseract

BASELINES: dict[str, type[Baseline]] = {
    kind.name: kind for kind in (BpOsd, Matching, CorrelatedMatching, RelayBp, Tesseract)
}
