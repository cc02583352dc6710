"""A core that presumes likely faults loads the priors of their exceptions."""

import pytest

from ewabp.golden import FixedDecoder, InputError, Problem
from ewabp.hw import Design
from support import memory_circuit, with_likely_flips


def problem(p, change=with_likely_flips, **reading):
    return Problem.from_stim_circuit(change(memory_circuit(7, p=p)), **reading)


@pytest.mark.parametrize("window", [None, 4])
@pytest.mark.parametrize("reading", ["basis", "correlated"])
def test_likely_faults_load_the_priors_of_their_rare_complements(reading, window):
    loaded = []
    for change in (with_likely_flips, lambda circuit: circuit):
        decoder = FixedDecoder(problem(0.005, change, **{reading: True}), window=window)
        beats = Design(decoder, runtime_priors=True).priors_frame(problem(0.008, change))
        loaded.append(beats[:-1])  # a stream's checksum depends on its design
    assert loaded[0] == loaded[1]


def test_a_streaming_core_refuses_a_model_with_other_likely_faults():
    design = Design(FixedDecoder(problem(0.005, basis=True), window=4), runtime_priors=True)
    with pytest.raises(InputError, match="other faults are likelier"):
        design.priors_frame(problem(0.005, lambda circuit: circuit))
