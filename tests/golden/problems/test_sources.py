import bz2
import gzip
import lzma
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from ewabp.golden import Code, InputError, Limits, Problem
from ewabp.golden.problems.sources import is_circuit, load_code, load_problem

MTX = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h.txt").write_text("1 1")
    (tmp_path / "model.DEM").write_text("error(0.1) D0 L0\nerror(0.1) D1")
    return tmp_path


def test_each_kind_of_source():
    assert load_problem("steane", p=0.6, bias="1:1:4").priors[0, 2] == pytest.approx(0.4)
    assert load_code(hx="h.txt", hz="h.txt").paulis() == ["XX", "ZZ"]
    assert load_code("h.txt", layout="xz").paulis() == ["Y"]
    problem = load_problem("model.DEM", basis=True, rounds=3)
    assert (problem.name, problem.inputs.tolist(), problem.rounds) == ("model", [0], 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.3\n6e-1\n", [[0.1] * 3, [0.2] * 3]),
        ("[0.3, 0.6]", [[0.1] * 3, [0.2] * 3]),
        ("qubit;p\n1;0,3\n2;0,6\n", [[0.1] * 3, [0.2] * 3]),
        ("0.1 0.2 0.3\n0 0 1\n", [[0.1, 0.2, 0.3], [0, 0, 1]]),
        ("p_z,p_x,p_y\n0.3,0.1,0.2\n1,0,0\n", [[0.1, 0.2, 0.3], [0, 0, 1]]),
    ],
)
def test_priors_files(folder, text, expected):
    (folder / "rates.csv").write_text(text)
    np.save("rates.npy", expected)
    for path in ("rates.csv", "rates.npy"):
        assert np.allclose(load_problem(hx="h.txt", hz="h.txt", priors=path).priors, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1\n1.5\n", "line 2: '1.5'"),
        ("1,01\n0,01\n", "line 1: '01'"),
        ("0.1 0.1 0.1\n0.1\n", "line 2: a rate is missing"),
        ("0.1\n", "give 2 lines"),
        ("", "give 2 lines"),
    ],
)
def test_bad_priors_files(folder, text, message):
    (folder / "rates.csv").write_text(text)
    with pytest.raises(InputError, match=f"rates.csv.*{message}"):
        load_problem(hx="h.txt", hz="h.txt", priors="rates.csv")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (None, {}, "no code is given"),
        (None, {"hx": "h.txt"}, "add --hz"),
        ("steane", {}, "give --p"),
        ("steane", {"hz": "h.txt"}, "--hz does not apply"),
        ("steane", {"p": 0.1, "priors": "h.txt"}, "--p does not apply"),
        ("steane", {"p": 0.1, "basis": True}, "--basis does not apply"),
        ("steane", {"p": 0.1, "detectors": "0"}, "--detectors does not apply"),
        ("steane", {"p": 0.1, "rounds": 2}, "--rounds does not apply"),
        ("model.DEM", {"p": 0}, "--p does not apply"),
        ("model.DEM", {"bias": "1:1:1"}, "--bias does not apply"),
        ("model.DEM", {"layout": "xz"}, "--layout does not apply"),
    ],
)
def test_options_that_do_not_fit(source, options, message):
    with pytest.raises(InputError, match=message):
        load_problem(source, **options)


@pytest.mark.parametrize(
    ("name", "text", "limit"),
    [
        ("a.mtx", MTX + "999999999999 999999999999 1\n1 1 1", "MATRIX_SIZE"),
        ("a.mtx", MTX + "999999 999999 99999999999\n1 1 1", "EDGES"),
        ("a.alist", "999999999 999999999\n1 1\n", "MATRIX_SIZE"),
        ("a.json", '{"n": 999999999999, "X": [[0]], "Z": []}', "QUBITS"),
        ("a.dem", "error(0.1) D999999999999", "MATRIX_SIZE"),
        ("a.dem", "error(0.1) D0 L999999999", "MATRIX_SIZE"),
        ("a.dem", "repeat 999999999999 {\nerror(0.1) D0\n}", "REPEAT"),
        ("a.stim", "REPEAT 1000 {\n" * 4 + "M 0\n" + "}\n" * 4, "REPEAT"),
        ("a.stim", "REPEAT 9999 {\nM" + " 0" * 9999 + "\n}", "OPERATIONS"),
        ("a.stim", "M 16000000", "QUBITS"),
    ],
    ids=lambda value: value[:12],
)
def test_a_huge_declaration_is_refused_before_memory_is_spent(folder, name, text, limit):
    (folder / name).write_text(text)
    load_problem("model.DEM")  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"EWABP_MAX_{limit}"):
            load_problem(name) if is_circuit(name) else load_code(name)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_limits_on_files_and_archives():
    np.savez_compressed("zeros.npz", np.zeros((500, 500)))
    sparse.save_npz("tall.npz", sparse.coo_array((10**12, 2)))
    with pytest.raises(InputError, match="size of zeros"):
        load_code("zeros.npz", limits=Limits(file_bytes=100))
    with pytest.raises(InputError, match="unpacked size"):
        load_code("zeros.npz", limits=Limits(file_bytes=100_000))
    with pytest.raises(InputError, match="MATRIX_SIZE"):
        load_code("tall.npz")
    with pytest.raises(InputError, match="QUBITS"):
        load_code("planar:1000000")


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.stim", "X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]", {}),
        ("a.dem", "error(0.1) D0 L0", {}),
        ("a.txt", "XX\nZZ", {"p": 0.1}),
        ("a.mtx", MTX + "1 2 1\n1 1 1", {"p": 0.1, "layout": "xz"}),
    ],
)
def test_gzip_changes_nothing(folder, name, text, options):
    (folder / name).write_text(text)
    (folder / f"{name}.GZ").write_bytes(gzip.compress(text.encode("utf-16")))
    plain, packed = (load_problem(path, **options) for path in (name, f"{name}.GZ"))
    assert (packed.name, packed.fingerprint) == ("a", plain.fingerprint)


def test_gzip_is_counted_before_memory_is_spent(folder):
    (folder / "a.txt.gz").write_bytes(gzip.compress(b"0" * 10**6) * 50)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"a\.txt\.gz.*unpacked.*EWABP_MAX_FILE_BYTES"):
            load_code("a.txt.gz", limits=Limits(file_bytes=40 * 10**6))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"XX\nZZ")[:-5], "cut short"),
        (gzip.compress(b"XX\nZZ")[:-8] + bytes(8), "damaged"),
        (bz2.compress(b"XX\nZZ"), "packed with bzip2"),
        (lzma.compress(b"XX\nZZ"), "packed with xz"),
    ],
    ids=range(4),
)
def test_other_packings_and_damage_are_named(folder, content, message):
    (folder / "code").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_code("code")


@pytest.mark.parametrize(("limit", "needed"), [("qubits", 7), ("edges", 24), ("check_weight", 4)])
def test_an_argument_overrides_the_environment(monkeypatch, limit, needed):
    variable = f"EWABP_MAX_{limit.upper()}"
    monkeypatch.setenv(variable, str(needed - 1))
    with pytest.raises(InputError, match=variable):
        Code.load("steane")
    assert load_problem("steane", p=0.1, limits=Limits(**{limit: needed})).num_edges == 24
    for bad in ("many", "0"):
        monkeypatch.setenv(variable, bad)
        with pytest.raises(InputError, match=variable):
            Problem.from_check_matrix([[1]], 0.1)


def test_loading_a_code_imports_nothing_slow():
    script = (
        "import sys; from ewabp.golden.problems.sources import load_problem; "
        "load_problem('bb:72', p=0.1); "
        "print(*sorted({'numba', 'stim', 'scipy.io'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_the_corpus_gives_its_expected_results(shared, monkeypatch):
    monkeypatch.chdir(shared / "corpus")
    rows = (shared / "corpus/expected.tsv").read_text().splitlines()[1:]
    assert rows
    for row in rows:
        names, expected, form, _ = row.split("\t")
        files = names.split()
        if expected == "refuse":
            with pytest.raises(InputError, match=r"GF\(7\)|second matrix|do not commute"):
                Code.load(*files)
            continue
        if is_circuit(files[0]):
            problem = load_problem(files[0], basis="basis alone" in form)
            found = {"k": problem.num_observables, "checks": problem.num_inputs}
            sizes = {
                "detectors": problem.num_checks,
                "mechanisms": problem.num_variables,
                "edges": problem.num_edges,
            }
            for count, what in re.findall(r"(\d+) (detectors|mechanisms|edges)", form):
                assert sizes[what] == int(count), row
        else:
            code = Code.load(*files)
            found = {"n": code.n, "k": code.k}
        for key, value in re.findall(r"(\w+)=(\d+)", expected):
            assert found[key] == int(value), row
