import json

import pytest
import stim

from ewabp.golden import Code, InputError, Limits

EXPECTED = ["XXXXI", "ZZIIY", "IIZZI"]
STRINGS = ["X0 X1 X2 X3", "Z0 Z1 Y4", "Z2 Z3"]


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "code.txt").write_text(text)
        return Code.load(tmp_path / "code.txt", **options).paulis()

    return load


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(STRINGS),
        "A code with 5 qubits\nstabilizer\n+x0*x1*x2*x3\n-y4*z1*z0 # note\n\nz2*z3",
        "X0,X1,X2,X3\nZ0,Z1,Y4,\nZ2,Z3,,",
        "g1: X_0 X_1 X_2 X_3\ng2 = Z_{0} Z_{1} Y_{4}\nZ3: Z₂Z₃",
        ",check\n0,X0 X1 X2 X3\n1,Z0 Z1 Y4\n2,Z2 Z3",
        "X(0) @ X(1) @ X(2) @ X(3)\nZ(0) @ Z(1) @ Y(4)\nZ(2) @ Z(3)",
        "X0*X1*X2*X3 Z0*Z1*Y4 Z2*Z3",
        "X0 * X1 * X2 * X3 + Z0 * Z1 * Y4 + Z2 * Z3",
        "X1 X2 X3 X4\nZ1 Z2 Y5\nZ3 Z4",
        f"checks = {STRINGS}",
        json.dumps(STRINGS, indent=1),
        json.dumps({"n": 5, "stabilizers": STRINGS}),
        "X⊗X⊗X⊗X⊗I\nZ ⊗ Z ⊗ I ⊗ I ⊗ Y\nI⊗I⊗Z⊗Z⊗I",
    ],
)
def test_files(load, text):
    assert load(text) == EXPECTED


@pytest.mark.parametrize(
    "checks",
    [
        STRINGS,
        ", ".join(STRINGS),
        "\n".join(STRINGS),
        [string.split() for string in STRINGS],
        [" ".join(string) for string in EXPECTED],
        "\n".join(" ".join(string) for string in EXPECTED),
        [stim.PauliString(string.replace(" ", "*")) for string in STRINGS],
    ],
)
def test_in_python(checks):
    assert Code.from_paulis(checks).paulis() == EXPECTED


def test_counting_from_one_is_said_and_can_be_prevented(load, caplog):
    with caplog.at_level("INFO"):
        assert load("I0 Z1 Z2 I3") == ["IZZI"]
        assert load('{"n": 4, "checks": ["Z1 Z2"]}') == ["IZZI"]
        assert load('["Z0", "Z1"]') == ["ZI", "IZ"]
        assert not caplog.text
        assert load("Z1 Z2") == ["ZZ"]
    assert "counted from 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X0 W1\nZ0 Z1", "line 1: cannot read 'X0 W1'"),
        ("XX\nZ0 Z1", "line 1: cannot read 'XX'"),
        ("X0 X1\noops\nZ0 Z1", "line 2: cannot read"),
        ("X0 X1 Z0 Z1", "line 1: a qubit is named twice"),
        ("X2 X3", "the lowest qubit is 2"),
        ('{"n": 2, "checks": ["X0 X2"]}', "check 0: there is no qubit 2"),
        ("X0 X999999999999", "EWABP_MAX_QUBITS"),
        ("X0 X1 X2 X3 X4\nZ0 Z1 Z2 Z3", "EWABP_MAX_EDGES"),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text, limits=Limits(edges=8))
