"""A confidence level lowers the prior of its measurement's own fault, and nothing else."""

import json

import numpy as np
import pytest

from ewabp.golden import FixedDecoder, FloatDecoder, InputError, Problem
from ewabp.golden.base.noise import either
from ewabp.golden.problems.pieces import pieces_of
from ewabp.golden.spec.soft_readout import GaussianReadout
from ewabp.sim import read_study, sweep
from ewabp.sim.studies.batches import shots_as_read
from memories import honeycomb_memory, no_reset_memory
from support import memory_circuit, own_shots, refused, stats_of, succeeds

TABLE = (0.001, 0.03, 0.2, 0.5)


def own_variables(circuit, problem):
    """By measurement, or -1: found by flipping each one in Stim's converter."""
    flipped = np.eye(circuit.num_measurements + 1, circuit.num_measurements, dtype=bool)
    fired = circuit.compile_m2d_converter().convert(measurements=flipped, append_observables=True)
    rows = [*problem.inputs, *range(problem.num_inputs, fired.shape[1])]
    faults = np.vstack([problem.checks.toarray(), problem.observables.toarray()]).T != 0
    same = ((fired[:-1] ^ fired[-1])[:, None, rows] == faults).all(axis=2)
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


@pytest.mark.parametrize("kind", [FixedDecoder, FloatDecoder])
@pytest.mark.parametrize("circuit", [memory_circuit(4, p=0.01), no_reset_memory(6)])
def test_levels_act_as_priors_of_the_shots_own(kind, circuit):
    problem = Problem.from_stim_circuit(circuit, basis=True)
    decoder, variables = kind(problem, soft_table=TABLE), own_variables(circuit, problem)
    syndromes = own_shots(problem, 300, 0).syndromes
    levels = np.random.default_rng(0).choice(4, (300, len(variables)), p=[0.7, 0.1, 0.1, 0.1])
    rarest = problem.priors[variables[variables >= 0], 0].min()
    priors = np.tile(problem.priors[:, 0], (300, 1))
    for measurement in np.flatnonzero(variables >= 0):
        chances = either(np.take(TABLE, levels[:, measurement]), rarest)
        np.maximum.at(priors, (np.arange(300), variables[measurement]), chances)
    soft = decoder.decode_batch(syndromes, levels=levels)
    assert np.array_equal(
        soft.correction, decoder.decode_batch(syndromes, priors=priors).correction
    )
    assert (soft.correction != decoder.decode_batch(syndromes).correction).any()


@pytest.mark.parametrize("options", [{"basis": True}, {"correlated": True}])
def test_a_window_that_holds_the_experiment_and_a_stream_agree_with_a_block(options):
    circuit = memory_circuit(5, p=0.01)
    problem = Problem.from_stim_circuit(circuit, **options)
    syndromes = own_shots(problem, 200, 1).syndromes
    levels = np.random.default_rng(1).integers(0, 4, (200, circuit.num_measurements))
    block, whole, short = (
        FloatDecoder(problem, soft_table=TABLE, window=window) for window in (None, 6, 3)
    )
    answers = [each.decode_batch(syndromes, levels=levels) for each in (block, whole, short)]
    hard = whole.decode_batch(syndromes).observables
    differing = (answers[0].observables != answers[1].observables).sum()
    assert differing < (hard != answers[1].observables).sum() / 3

    stream = short.stream()
    table = stream.measurements(6)
    for shot in range(20):
        *rounds, last = zip(stream.split(syndromes[shot]), levels[shot, table], strict=True)
        for bits, own in rounds:
            stream.push(bits, levels=own)
        final = stream.finish(last[0], levels=last[1])
        assert (final.observables, final.doubt) == (
            answers[2].observables[shot],
            answers[2].doubt[shot],
        )


@pytest.mark.parametrize("window", [None, 4])
def test_levels_of_the_informers_measurements_count(window):
    circuit = memory_circuit(5, p=0.01)
    problem = Problem.from_stim_circuit(circuit, correlated=True)
    informs = own_variables(circuit, pieces_of(problem).problem) >= problem.num_variables
    syndromes, decoder = (
        own_shots(problem, 200, 1).syndromes,
        FixedDecoder(problem, soft_table=TABLE, window=window),
    )
    sure, unsure = (
        decoder.decode_batch(syndromes, levels=np.tile(level * informs, (200, 1)))
        for level in (0, 3)
    )
    assert (sure.correction != unsure.correction).any()


@pytest.mark.parametrize("window", [None, 4])
def test_a_measurement_whose_fault_is_split_is_refused(window):
    problem = Problem.from_stim_circuit(honeycomb_memory(12), correlated=True)
    with pytest.raises(InputError, match="links split the fault that flips measurement"):
        FixedDecoder(problem, soft_table=TABLE, window=window)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_gaussian_readout_is_wrong_as_often_as_it_says(bits):
    readout = GaussianReadout.of(bits, 0.02)
    wrong, levels = readout.draw((1000, 1000), np.random.default_rng(bits))
    assert wrong.mean() == pytest.approx(0.02, rel=0.03)
    seen = [wrong[levels == level].mean() for level in range(2**bits)]
    assert seen == pytest.approx(readout.table, rel=0.05, abs=3e-4)
    assert GaussianReadout.nearest(readout.table) == readout


def test_wrong_levels_are_refused():
    problem = Problem.from_stim_circuit(memory_circuit(3), basis=True)
    syndrome, decoder = np.zeros(problem.num_inputs), FixedDecoder(problem, soft_table=TABLE)
    with pytest.raises(InputError, match="include 4; give whole numbers from 0 to 3"):
        decoder.decode(syndrome, levels=[4] * 33)
    with pytest.raises(InputError, match=r"give \(1, 33\)"):
        decoder.decode(syndrome, levels=[0] * 32)
    with pytest.raises(InputError, match="make it with soft_bits"):
        FixedDecoder(problem).decode(syndrome, levels=[0] * 33)
    with pytest.raises(InputError, match="do not fall"):
        FixedDecoder(problem, soft_table=TABLE[::-1])


@pytest.fixture
def circuit_file(tmp_path):
    memory_circuit(4, p=0.002).to_file(tmp_path / "memory.stim")
    return tmp_path / "memory.stim"


def test_a_study_shows_what_soft_bits_and_discarding_gain(circuit_file, tmp_path):
    study = "study", circuit_file, "--basis", "--shots", 20000, "--out", tmp_path / "study.csv"
    flags = "--readout-error", 0.03, "--soft-bits", "0,2", "--discard", "0,0.2"
    hard, soft = json.loads(succeeds(*study, *flags, "--json").out)
    assert soft["failures"] < 0.6 * hard["failures"]
    assert (hard["readout_error"], soft["settings"]["soft_bits"]) == (0.03, 2)
    nothing, some = (each["per_shot"] for each in hard["discards"])
    assert some < 0.7 * nothing == 0.7 * hard["per_shot"]
    assert "soft_bits=2  20%" in succeeds(*study, *flags).out
    assert [record.shots for record in read_study(tmp_path / "study.csv")] == [20000] * 2
    assert "--readout-error or --soft-table" in refused(*study, "--soft-bits", 1)
    assert "--length has no" in refused(*study, "--readout-error", 0.01, "--length", 9)


def test_every_decoder_of_a_readout_gets_the_same_shots_in_any_job(circuit_file):
    hard, soft = sweep(circuit_file, readout_error=0.05, soft_bits=[0, 3])
    whole, part = shots_as_read(hard, range(600))[0], shots_as_read(soft, range(300, 600))[0]
    assert np.array_equal(whole.syndromes[300:], part.syndromes)
    fired = (hard.decoder.problem.checks != 0) @ hard.decoder.problem.priors[:, 0]
    assert whole.syndromes.mean() == pytest.approx(fired.mean(), rel=0.2)


def test_decode_reads_levels_as_npy_or_digits(circuit_file, tmp_path):
    problem = Problem.from_stim_circuit(circuit_file, basis=True)
    syndromes = own_shots(problem, 200, 2).syndromes
    levels = np.random.default_rng(2).integers(0, 4, (200, 41))
    np.save(tmp_path / "shots.npy", syndromes)
    np.save(tmp_path / "levels.npy", levels)
    np.savetxt(tmp_path / "levels.csv", levels, "%d", ",", header="levels")
    result = FixedDecoder(problem, soft_table=TABLE).decode_batch(syndromes, levels=levels)
    hard = (
        "decode",
        circuit_file,
        "--basis",
        "--in",
        tmp_path / "shots.npy",
        "--out",
        tmp_path / "out",
    )
    soft = *hard, "--soft-table", ":".join(map(str, TABLE))
    np.savetxt(tmp_path / "levels.txt", levels)
    for name in ("levels.npy", "levels.csv", "levels.txt"):
        heading, *rows = stats_of(tmp_path, *soft, "--levels", tmp_path / name).split()
        assert heading == "converged,iterations,doubt"
        assert [int(row.split(",")[-1]) for row in rows] == result.doubt.tolist()

    np.save(tmp_path / "reversed.npy", np.full_like(levels, 3))
    assert "give 0 to the surest" in refused(*soft, "--levels", tmp_path / "reversed.npy")
    assert "with --levels" in refused(*soft)
    assert "only to a decoder with --soft-bits" in refused(*hard, "--levels", tmp_path / name)
    bad = {
        "the level 4": levels + 1,
        r"give (shots, 41)": levels[:, 1:],
        "ends after 9": levels[:9],
    }
    for cause, array in bad.items():
        np.save(tmp_path / "levels.npy", array)
        assert cause in refused(*soft, "--levels", tmp_path / "levels.npy")
    np.savetxt(tmp_path / "levels.csv", levels + 1, "%d")
    assert "line 1: cannot read '4'" in refused(*soft, "--levels", tmp_path / "levels.csv")
