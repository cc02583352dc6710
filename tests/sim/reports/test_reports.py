from collections import Counter
from html.parser import HTMLParser

import pytest

from ewabp.golden import InputError
from ewabp.sim import Record, write_report
from ewabp.sim.reports import charts
from ewabp.sim.reports.advice import recommend
from ewabp.sim.reports.entries import entries_of


def record(bits, errors, shots=100_000, **more):
    metadata = {"code": "c", "fingerprint": str(more.get("p")), "algorithm": "ewa", "seed": 0}
    return Record(metadata | {"bits": bits} | more, shots, errors)


def advice(*records, factor=1.5):
    return recommend(entries_of(records), factor)


@pytest.mark.parametrize(
    ("errors", "bits", "words"),
    [
        ({4: 3000, 5: 1200, 6: 1000, "float": 1000}, 5, "1.20 times"),
        ({4: 1480, 5: 1200, "float": 1000}, 5, "too few failures to tell for 4 bits"),
        ({4: 3, 6: 2, "float": 2}, None, "too few failures to tell whether 4, 6 bits"),
        ({4: 0, "float": 0}, None, "too few failures"),
        ({4: 3000, 5: 2000, "float": 1000}, None, "the closest, 5 bits"),
        ({4: 500, "float": 0}, None, "No width"),
        ({4: 500}, None, "add float to --bits"),
    ],
)
def test_the_recommendation(errors, bits, words):
    (found,) = advice(*(record(*pair) for pair in errors.items()))
    assert found.bits == bits and words in found.text


def test_the_factor_and_unequal_shots_count():
    pair = record(4, 1000, shots=50_000), record("float", 1000)
    assert [advice(*pair, factor=factor)[0].bits for factor in (1.5, 2.5)] == [None, 4]


def test_a_width_is_compared_with_the_float_of_its_own_setting():
    found = advice(
        *(record(4, 1000, alpha=0.5, step=step) for step in (1, 2)),
        record(4, 1000, alpha=0.7, step=1),
        record("float", 100, alpha=0.7),
        record("float", 1000, alpha=0.5),
    )
    assert {a.setting: a.bits for a in found} == {
        "ewa alpha=0.5 step=1": 4,
        "ewa alpha=0.5 step=2": 4,
        "ewa alpha=0.7 step=1": None,
    }


def test_seeds_are_pooled_and_defaults_do_not_split_a_curve():
    records = [record(4, 10, p=0.1, step=1, seed=seed) for seed in (0, 1)]
    (axes,) = charts.rate_against_p(entries_of([*records, record(4, 0, p=0.01, step=2)]))
    assert axes.get_legend_handles_labels()[1] == ["ewa 4-bit"]
    curve, bound, interval = axes.lines
    assert curve.get_ydata()[1] == 20 / 200_000
    assert bound.get_marker() == "v" and bound.get_ydata()[0] == pytest.approx(3.69e-5, rel=0.01)
    assert interval.get_ydata() == pytest.approx([6.11e-5, 1.544e-4], rel=0.01)


def test_crowded_plots_are_split_by_setting():
    crowd = [record(b, 9, p=p, alpha=a) for b in range(3, 9) for p in (0.1, 0.2) for a in (0.5, 1)]
    titles = [axes.get_title() for axes in charts.rate_against_p(entries_of(crowd))]
    assert titles == ["c, ewa alpha=0.5", "c, ewa alpha=1"]


def test_iterations_are_drawn_as_a_tail():
    counted = Record(record(4, 1).metadata, 10, 1, 0, Counter(iterations_1=9, iterations_7=1))
    (axes,) = charts.iterations(entries_of([counted]))
    assert axes.lines[0].get_xydata().tolist() == [[0, 1], [1, 1], [7, 0.1]]


def test_luts_come_from_the_caller(tmp_path):
    records = [record(4, 30), record(5, 20), record(6, 10), record("float", 10)]

    def luts(row):
        return {4: 4000, 6: 7000}.get(row.metadata["bits"])

    (axes,) = charts.rate_against_luts(entries_of(records), luts)
    assert axes.lines[0].get_xydata().tolist() == [[4000, 3e-4], [7000, 1e-4]]
    assert (tmp_path / "luts-1-c.png") in write_report(records, tmp_path, luts=luts).plots


def test_the_page_is_self_contained_and_keeps_names_as_text(tmp_path):
    name = '../<script>alert("é")</script> $\\x$ 符'
    records = [record(bits, 50, code=name, rounds=5) for bits in (4, "float")]
    report = write_report(records, tmp_path / "out", title=name, image_format="svg")
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(report.page.read_text(encoding="utf-8"))

    assert not {"script", "link"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == 2 and all(source.startswith("data:image/svg") for source in sources)
    assert name in texts and "per round [95%]" in texts
    assert sorted(tmp_path.rglob("*.svg")) == sorted(report.plots)
    assert all("failures per round" in plot.read_text("utf-8") for plot in report.plots)


@pytest.mark.parametrize("options", [{"factor": 0.5}, {"image_format": "gif"}, {"records": []}])
def test_nothing_is_written_on_bad_input(options, tmp_path):
    with pytest.raises(InputError):
        write_report(**{"records": [record(4, 1)], "out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()
