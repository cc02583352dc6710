"""What an integrator can do with a design's folder alone: its testbench and its datasheet."""

import re
import shlex
import shutil
import subprocess

import pytest
import yaml
from marks import slow_but

from ewabp.hw import Design
from support import memory_circuit, succeeds

pytestmark = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus is not installed")
DESIGNS = {
    "code": "planar:2 --p 0.1 --bias 1:1:8 --bits 4",
    "circuit": "memory.stim --basis --bits 3 --max-iter 9 --algorithm ewa --stream-width 8 "
    "--runtime-priors --name mine",
    "streaming": "memory.stim --basis --window 3 --max-iter 12 --queue 4",
    "links": "memory.stim --correlated --max-iter 5 --finish clusters --runtime-priors "
    "--correction",
    "links in windows": "memory.stim --correlated --window 3 --max-iter 5 --stream-width 8",
}


@pytest.fixture(scope="module", params=slow_but(DESIGNS, "code", "streaming"))
def original(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    memory_circuit(6, distance=2, p=0.02).to_file(folder / "memory.stim")
    words = [folder / w if w == "memory.stim" else w for w in DESIGNS[request.param].split()]
    succeeds("generate", *words, "--out", folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def simulate(folder, bench="decoder_selftest.v", year=2005):
    command = ["iverilog", "-Wall", f"-g{year}", "-o", "sim", "decoder.v", bench]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    return subprocess.run(["vvp", "-n", "sim"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("year", [2005, 2012])
def test_the_testbench_passes(folder, year):
    done = simulate(folder, year=year)
    assert done.returncode == 0
    assert int(re.match(r"PASS: (\d+) answers", done.stdout)[1]) >= 10


def test_the_core_needs_no_initial_values_nor_words_that_are_being_written(folder):
    text = (folder / "decoder.v").read_text()
    assert "for (" not in text
    text = re.sub(r"initial begin.*?\bend\b", "", text, flags=re.S)
    writes = re.findall(r"if \(([^;\n]*)\) (\w+)\[([^;]*?)\] <=", text)
    assert len(writes) == text.count("(* no_rw_check *)") == text.count("ram_style")
    assert bool(writes) == Design.load(folder).core.takes_rounds
    for enable, memory, address in writes:
        unknown = rf"= ({enable}) && ({address}) == (\2) ? 'bx : \1;"
        text, count = re.subn(rf"=\s+({memory}\[([^;]*)\]);", unknown, text, count=1)
        assert count
    (folder / "decoder.v").write_text(text)
    assert simulate(folder).stdout.startswith("PASS")


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        (
            r"(check_\d+ \([^;]*\.syndrome\()",
            r"\1 1'b0 & ",
            "an answer is wrong",
        ),  # a check that never fires
        (r"\.o_ready\(\w+\)", ".o_ready(1'b1)", "withdrawn|wrong"),
        (r"\.send\(\w+\)", ".send(1'b0)", "has stopped"),
        (r"(assign s_axis_tready = [^;]*) & ~rst;", r"\1;", "tready is not low in reset"),
        (r"\.free\((sender_free)\)", r".free()", "unknown"),
    ],
)
def test_the_testbench_fails_on_a_broken_core(folder, pattern, replacement, cause):
    text = (folder / "decoder.v").read_text()
    text, count = re.subn(pattern, replacement, text, count=1)
    assert count
    (folder / "decoder.v").write_text(text)
    done = simulate(folder)
    assert done.returncode
    assert re.search(f"FAIL: .*({cause})", done.stdout)
    assert "PASS" not in done.stdout


def test_fusesocs_sim_target_names_the_testbench(folder):
    core = yaml.safe_load((folder / "decoder.core").read_text())
    target = core["targets"]["sim"]
    files = [name for each in target["filesets"] for name in core["filesets"][each]["files"]]
    assert files == ["decoder.v", "decoder_selftest.v"]
    assert f"module {target['toplevel']};" in (folder / files[1]).read_text()


def test_a_bench_written_from_the_datasheet_gets_its_example(folder):
    sheet = (folder / "datasheet.md").read_text()
    template = re.search(r"```verilog\n(.*?)```", sheet, re.S)[1]
    nets = [
        f"{'reg' if flow == 'in' else 'wire'} [{width}-1:0] {name}{' = 0' * (flow == 'in')};"
        for name, flow, width in re.findall(r"\.(\w+)\(.*// (in|out), (\d+)", template)
    ]
    example = sheet.split("## Example")[1].split("##")[0]
    rows = re.findall(r"^\| \d+ \|(.*?)\|(.*?)\|", example, re.M)
    rows = rows or re.findall(r"- In:(.*)\n- Out:(.*)", example)
    frames, answers = (
        [re.findall(r"`(.*?)`", cell) for cell in cells] for cells in zip(*rows, strict=True)
    )
    sends = [f"send({beat}, {i == len(f):d});" for f in frames for i, beat in enumerate(f, 1)]
    (folder / "bench.v").write_text(f"""
        module bench; {" ".join(nets)} {template}
        integer cycle = 0, taken = 0;
        always #1 clk = !clk;
        always @(posedge clk) begin
            cycle <= cycle + 1;
            if (s_axis_tvalid && s_axis_tready) taken <= cycle;
            if (m_axis_tvalid) $display("%h %0d", m_axis_tdata, cycle - taken);
        end
        task send(input [63:0] data, input last); begin
            s_axis_tdata <= data; s_axis_tlast <= last; s_axis_tvalid <= 1;
            @(posedge clk) while (!s_axis_tready) @(posedge clk);
            s_axis_tvalid <= 0;
            if (last) repeat (200) @(posedge clk);
        end endtask
        initial begin
            rst = 1; m_axis_tready = 1; @(posedge clk) rst <= 0; {" ".join(sends)} $finish(0);
        end endmodule""")
    printed = [line.split() for line in simulate(folder, "bench.v").stdout.splitlines()]
    assert [beat for beat, _ in printed] == [b.split("h")[1] for beats in answers for b in beats]
    assert any(int(beat.split("h")[1], 16) for beats in frames[:-1] or frames for beat in beats)
    latencies = r"No iteration(?:, in a full window)? \| (\d+).*\*\*(\d+)\*\*"
    least, worst = re.search(latencies, sheet, re.S).groups()
    stated = re.search(r"at most (\d+) cycles", example)
    assert int(least) <= int(printed[0][1]) <= int(stated[1] if stated else worst)


def test_both_of_the_datasheets_commands_generate_the_same_core(folder, original, monkeypatch):
    command, python = re.findall(r"^    (\S.*)", (folder / "datasheet.md").read_text(), re.M)
    assert str(original) not in command
    monkeypatch.chdir(folder)
    for name in ("decoder.v", "design.json", "datasheet.md"):
        (folder / name).unlink()
    succeeds(*shlex.split(command)[1:])
    assert (folder / "datasheet.md").read_text() == (original / "datasheet.md").read_text()
    (folder / "decoder.v").unlink()
    exec(shlex.split(python)[2], {})
    for name in ("decoder.v", "design.json", "decoder_selftest.v"):
        assert (folder / name).read_text() == (original / name).read_text()


def test_the_datasheet_says_what_applies_and_nothing_else(folder):
    sheet, design = (folder / "datasheet.md").read_text(), Design.load(folder)
    assert ("p_axis" in sheet) == design.runtime_priors
    assert ("queue" in sheet) == design.core.takes_rounds
    assert ("legs" in sheet) == (design.spec.legs.count > 1)
    if design.problem.binary:
        assert "qubit" not in sheet
        assert "`DEPOLARIZE2(0.02)`" in sheet
        assert "`OBSERVABLE_INCLUDE(i)`" in sheet
    else:
        assert not re.search("fault|detector", sheet)
        assert "0.1: X 0.01, Y 0.01 and Z 0.08" in sheet.replace("\n", " ")
        assert re.search(r"Logical operator \|\n.*\n\| 0 \| X\d X\d \|\n\| 1 \| Z", sheet)
    assert ("only inform" in " ".join(sheet.split())) == design.problem.is_linked
    if design.problem.is_linked:
        assert "ignores" not in sheet
        if design.runtime_priors:
            assert f"`p_axis`): {len(design.priors_frame(design.problem))} beats" in sheet
    elif design.runtime_priors:
        ignored = re.search(r"ignores these bits of `syndrome`: ([^.]*)", sheet)[1]
        unread = set(range(design.problem.num_inputs)) - set(design.problem.inputs.tolist())
        assert set(map(int, ignored.split(","))) == unread != set()


def test_decode_runs_the_designs_model(folder):
    design = Design.load(folder)
    shots = memory_circuit(6, distance=2, p=0.02).compile_detector_sampler(seed=1).sample(50)
    shots = shots[:, : design.problem.num_inputs].astype(int)
    (folder / "shots.01").write_text("".join("".join(map(str, row)) + "\n" for row in shots))
    succeeds(
        "decode",
        folder,
        "--in",
        folder / "shots.01",
        "--out",
        folder / "flips.01",
        "--no-correction",
    )
    flips = [list(map(int, line)) for line in (folder / "flips.01").read_text().split()]
    assert flips == design.decoder.decode_batch(shots).observables.tolist()
