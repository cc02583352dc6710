"""The rules that judge the paper's claims, on curves whose answer is known."""

import pytest

from ewabp.sim import Record, read_study
from ewabp.sim.paper import claims
from ewabp.sim.paper.lab import Curve, Lab, Method, Setup
from ewabp.sim.paper.run import EXPERIMENTS


def curve(size, errors):
    records = {p: Record({}, 100_000, count) for p, count in errors.items()}
    return Curve(Method("ewa"), f"toric:{size}", records)


SMALL = curve(4, {0.1: 2000, 0.2: 4000})
LARGE = curve(6, {0.1: 1000, 0.2: 8000})
WORSE = curve(8, {0.1: 30_000, 0.2: 50_000})


def test_a_crossing_is_interpolated():
    assert claims.crossing(SMALL, LARGE) == pytest.approx((0.15, 0.0015), abs=1e-4)
    assert claims.crossing(SMALL, WORSE) is None
    assert claims.crossing(curve(4, {0.1: 0, 0.2: 5}), curve(6, {0.1: 0, 0.2: 9})) is None


def test_crossing_verdicts():
    assert claims.crossing_claim("", 0.155, [SMALL, LARGE]).verdict == "yes"
    assert claims.crossing_claim("", 0.136, [SMALL, LARGE]).verdict == "no"
    assert claims.crossing_claim("", 0.15, [SMALL, LARGE, WORSE]).verdict == "partly"


@pytest.mark.parametrize(
    ("errors", "better", "alike"),
    [
        ({0.1: 1900, 0.2: 3500}, "yes", "yes"),
        ({0.1: 100, 0.2: 5000}, "partly", "partly"),
        ({0.1: 9000, 0.2: 9000}, "no", "no"),
        ({0.1: 2000, 0.2: 4000}, claims.UNDECIDED, "yes"),
    ],
)
def test_comparison_verdicts(errors, better, alike):
    assert claims.better_claim("", [curve(4, errors)], [SMALL, LARGE]).verdict == better
    assert claims.alike_claim("", [curve(4, errors)], [SMALL, LARGE]).verdict == alike


def test_a_comparison_reads_plainly():
    measured = claims.better_claim("", [curve(4, {0.1: 1000, 0.2: 4000})], [SMALL]).measured
    assert measured == (
        "fails 0.5 to 1 times as often; better at 1 of 2 points, too few failures to tell at 1"
    )
    same = claims.alike_claim("", [SMALL], [SMALL]).measured
    assert same == "fails 1 times as often; alike at 2 of 2 points"


def test_size_and_gain_verdicts():
    assert claims.size_claim("", [SMALL, LARGE], 0.1, improves=True).verdict == "yes"
    assert claims.size_claim("", [SMALL, LARGE], 0.2, improves=True).verdict == "no"
    assert claims.gain_claim("", SMALL, WORSE, 10, 14).verdict == "yes"
    assert claims.gain_claim("", SMALL, WORSE, 10, 1000).verdict == "partly"
    assert claims.gain_claim("", SMALL, WORSE, 100, 1000).verdict == "no"


def test_alpha_is_chosen_on_other_shots(tmp_path):
    lab = Lab(tmp_path, 1000, workers=1, scheduler=None, progress=None)
    (found,) = lab.curves(Setup(("planar:5",), scan_p=0.08), Method("ewa"), [0.05])
    best = min(read_study(tmp_path / "alphas-fine.csv"), key=lambda record: record.rate.best)
    assert 0.3 < found.method.alpha == best.metadata["alpha"] < 1
    assert best.metadata["seed"] != found.records[0.05].metadata["seed"]


class FlatLab:
    """Stands in for the Monte Carlo runs: every method fails alike on every code."""

    def curves(self, setup, method, rates, depth=1):
        flat = Record({}, 10_000, 1000, 1.0, {"iterations_50": 10_000, "total_iterations": 500_000})
        return [Curve(method, code, dict.fromkeys(rates, flat)) for code in setup.codes]


@pytest.mark.parametrize("name", [name for name in EXPERIMENTS if name != "trapping-set"])
def test_no_advantage_is_found_where_there_is_none(name):
    findings = EXPERIMENTS[name](FlatLab())
    assert findings.figures and findings.claims
    for claim in findings.claims:
        assert (claim.verdict == "yes") == ("alike at" in claim.measured), claim
