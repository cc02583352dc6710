import re
import shlex

import pytest

from support import succeeds


@pytest.mark.parametrize("name", ["-x.txt", "steane"])
def test_the_datasheets_command_runs_on_a_file_with_an_awkward_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("XXXX\nZZZZ\n")
    succeeds("generate", f"./{name}", "--p", 0.01, "--out", "first")
    datasheet = (tmp_path / "first" / "datasheet.md").read_text()
    succeeds(*shlex.split(re.search(r"ewabp (generate .*)", datasheet)[1]))
    assert (tmp_path / "decoder.v").read_text() == (tmp_path / "first" / "decoder.v").read_text()
