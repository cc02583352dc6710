"""The stimulus reaches a decoder's limits, or the report says that it could not."""

from ewabp.golden import BP, EWARelay, FixedDecoder, Precision, Problem
from ewabp.hw import Design
from ewabp.sim.rtl.coverage import Coverage
from ewabp.sim.rtl.stimulus import make_stimulus
from ewabp.sim.rtl.verification import checked_stimulus
from support import problem_named


def coverage_of(design, stimulus):
    iterations = design.decoder.decode_batch(stimulus.syndromes).iterations.max()
    return Coverage.of(design, int(iterations), design.decoder.saturation(stimulus.syndromes))


def test_a_few_shots_reach_limits_that_the_usual_ones_miss():
    design = Design(FixedDecoder(problem_named("planar:3", 0.01), EWARelay(max_iter=80)))
    assert coverage_of(design, make_stimulus(design.problem, 50, 0)).iterations < 80
    stimulus = checked_stimulus(design, 5, seed=0)
    assert len(stimulus.syndromes) == len(stimulus.kinds) == 5
    assert str(coverage_of(design, stimulus)) == (
        "the stimulus reached the iteration limit, leg 14, saturated messages, "
        "saturated accumulators"
    )


def test_limits_out_of_reach_are_named():
    problem = Problem.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1)
    design = Design(FixedDecoder(problem, BP(max_iter=50), Precision(bits=12, step=1)))
    assert str(coverage_of(design, checked_stimulus(design, 20, seed=0))).startswith(
        "the stimulus could not reach the iteration limit or saturated messages or saturated "
        "accumulators; it took at most "
    )
