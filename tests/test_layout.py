import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {"golden": set(), "hw": {"golden"}, "sim": {"golden", "hw"}, "fpga": {"golden", "hw"}}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    text = "".join(path.read_text() for path in (ROOT / package).rglob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) ewabp(?:\.| import )(\w+)", text, re.MULTILINE))
    assert imported - {package} == MAY_IMPORT[package]
    assert package != "golden" or not re.search(r"(from|import) amaranth", text)
