from types import SimpleNamespace

from ewabp.sim.fit.candidates import Speed
from ewabp.sim.fit.choice import Row, best, too_few_failures
from ewabp.sim.studies.records import Record


def row(bits, failures, latency, *, read=1, tanh=False, fits=True, keeps_up=True):
    speed = Speed(latency, latency, keeps_up, 1)
    candidate = SimpleNamespace(
        bits=bits, detectors_read=read, has_tanh_or_finisher=tanh, speed=speed
    )
    return Row(candidate, None, fits, Record({}, 50_000, failures))


def test_accuracy_comes_before_speed_unless_the_difference_may_be_chance():
    rows = [row(6, 400, 30), row(4, 420, 20), row(3, 500, 10)]
    assert best(rows) is rows[1]
    assert not too_few_failures(rows)


def test_what_is_too_large_or_too_slow_sets_no_standard():
    rows = [row(6, 100, 1, fits=False), row(5, 100, 1, keeps_up=False), row(3, 500, 9)]
    assert best(rows) is rows[2]
    assert best(rows[:2]) is None


def test_with_few_failures_the_safest_decoder_is_taken():
    rows = [row(6, 1, 40), row(6, 1, 30), row(4, 0, 20), row(3, 0, 10, read=2)]
    assert best(rows) is rows[1] and too_few_failures(rows)
    assert best([*rows, linked := row(4, 0, 50, read=2)]) is linked
    assert best([*rows, tanh := row(4, 0, 50, tanh=True)]) is tanh
    assert not too_few_failures(rows[:2])
    assert best([row(6, 30, 10), rows[2]]) is rows[2]
