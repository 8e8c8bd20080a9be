import base64
import hashlib
import re
import shlex
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support import ROOT, run, shared_path, simulate_line, specimens

import fatigue_kernels as fk

STEEL = ROOT / "examples/simulated_steel.csv"
QUICK = "--resamples", 200


class Page(HTMLParser):
    """Tags, addresses, and per section its text and its table rows."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text, self.rows = set(), [], {"": ""}, {}
        self._section, self._cell = "", False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "srcset", "href")]
        if tag == "div":
            return
        self._cell = tag in ("td", "th")
        if tag == "section":
            self._section = dict(attrs)["id"]
            self.text[self._section], self.rows[self._section] = "", []
        elif tag == "tr":
            self.rows[self._section].append([])
        elif self._cell:
            self.rows[self._section][-1].append("")

    def handle_endtag(self, tag):
        self._cell = False

    def handle_data(self, data):
        self.text[self._section] += data + " "
        if self._cell:
            self.rows[self._section][-1][-1] += data

    def pictures(self):
        encoded = [a.partition(",")[2] for a in self.addresses if a.startswith("data:image/svg")]
        return [ElementTree.fromstring(base64.b64decode(each)) for each in encoded]


def value(cell):
    return float(cell.replace(",", "").removeprefix("† ").split()[0])


@pytest.fixture
def report(tmp_path):
    def make(data, *arguments):
        if isinstance(data, pd.DataFrame):
            data.to_csv(tmp_path / "tests.csv", index=False)
            data = tmp_path / "tests.csv"
        result = run("report", data, *arguments, "-o", tmp_path / "out.html")
        assert result.exit_code == 0, result.stderr
        return Page(tmp_path / "out.html")

    return make


def body(page):
    return " ".join(
        text for name, text in page.text.items() if name not in ("", "comparison", "repeat")
    )


def test_the_page_is_whole_and_its_values_are_those_of_predict(report, tmp_path):
    asked = "--at-cycles", 2e5, "--at-stress", 400, "--at-stress", 900, "-p", 0.1, "--seed", 7
    page = report(STEEL, "-m", "astm", "-m", "nelson", *asked, "--confidence", 0.9, *QUICK)
    assert " ".join(page.text).strip() == (
        "design warnings diagram model diagnostics data comparison repeat"
    )
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    assert "script" not in page.tags and str(ROOT) not in "".join(page.text.values())
    data = pd.read_csv(STEEL)
    both = fk.fit(data, "auto:among=astm+nelson")
    rows, options = page.rows["design"], {"seed": 7, "resamples": 200}
    for row, answer in (
        (rows[1], both.life([400, 900], 0.1, 0.9, **options).table().iloc[0]),
        (rows[4], both.strength(2e5, 0.1, 0.9, **options)),
    ):
        assert list(map(value, row[2:4])) == pytest.approx(
            [answer.estimate, answer.lower], rel=1e-3
        )
    assert rows[2][3].startswith("†") and "outside what was tested" in page.text["warnings"]
    assert "With 90 % confidence, 90 % of parts exceed" in page.text["design"]
    weight = f"{100 * both.derived['weight_astm']:.0f} %"
    assert ["Basquin line", weight] in [row[:2] for row in page.rows["model"]]
    listed = [row for row in page.rows["data"] if row[2] != "Result"]
    assert sorted(value(row[1]) for row in listed) == sorted(data.cycles)
    assert hashlib.sha256(STEEL.read_bytes()).hexdigest() in page.text["repeat"]


def test_with_no_model_named_the_values_are_those_of_auto(report):
    data, asked = simulate_line(1, 2, np.inf), ("--at-cycles", 1e5, *QUICK)
    page = report(data, *asked)
    expected = fk.fit(data, "auto").strength(1e5, 0.05, 0.95, resamples=200).lower
    assert value(page.rows["design"][1][3]) == pytest.approx(expected, rel=1e-3)
    assert not re.search(
        r"\b(?:astm|auto|nelson|pascual|shen-)", body(page) + page.text["comparison"]
    )
    tables = page.text["comparison"]
    assert "Median strength at 10⁷ cycles" in tables and "Likelihood-ratio" in tables


def test_particulars_and_units_reach_the_first_page_and_the_picture(report):
    said = {"material": "S355", "author": "Test house", "date": "2026-03-02", "reference": "R-17"}
    flags = [word for name, text in said.items() for word in (f"--{name}", text)]
    data = simulate_line(1, stop=np.inf)
    page = report(data, "-m", "astm", *flags, "--units", "MPa", "--stress-is", "range")
    assert all(text in page.text[""] for text in (*said.values(), "260 to 450 MPa"))
    assert all(row[3].endswith(" MPa") for row in page.rows["design"][1:])
    drawn = set(page.pictures()[0].itertext())
    assert {"Stress range (MPa)", "design curve", "design value"} <= drawn
    assert "in the unit of the test data" in report(data, "-m", "astm").text["design"]


def test_a_unit_that_contradicts_the_heading_is_refused(tmp_path):
    data = simulate_line(1).rename(columns={"stress": "Stress (ksi)"})
    with pytest.raises(fk.InputError, match="convert nothing"):
        fk.report(data, tmp_path / "out.html", "astm", units="MPa")


def test_the_body_tells_what_is_wrong_and_never_what_to_type(report):
    stress = np.tile(np.repeat([260.0, 280, 320, 450], 4), 2)
    noise = np.exp(0.1 * np.random.default_rng(0).normal(size=32))
    data = specimens(stress, 1e8 / (stress - 250) ** 1.5 * noise).assign(R=np.repeat([-1, 0.1], 16))
    warned = report(data, "-m", "astm", *QUICK)
    assert "The data reject this model: the lives follow another curve." in warned.text["warnings"]
    pooled = report(data.assign(cycles=data.cycles * np.where(data.R < 0, 30, 1)), "-m", "astm")
    assert "Unlike tests may be pooled, as column 'R'" in pooled.text["warnings"]
    for page in (warned, pooled):
        assert not re.search(r"`|--[a-z]|-m |\w=\w|tests\.csv", body(page))


def test_its_own_command_repeats_it_to_the_byte(report, tmp_path, monkeypatch):
    page = report(STEEL, "-m", "astm:beta1=-9", "--at-cycles", 123456.5, "--seed", 3, *QUICK)
    shutil.copy(STEEL, tmp_path)
    monkeypatch.chdir(tmp_path)
    run(*shlex.split(re.search(r"fatigue (report .*report\.html)", page.text["repeat"])[1]))
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "out.html").read_bytes()


def test_users_text_stays_text(tmp_path):
    evil = '<script>alert("{{ 7*7 }}")</script>'
    data = simulate_line(1, series=2, stop=np.inf)
    data[evil] = np.where(data.series, evil, "$a^$")
    data.attrs["labels"] = {"stress": evil}
    texts = {"title": evil, "material": evil, "reference": f'"; }}</style>{evil}'}
    fk.report(data, tmp_path / "out.html", "astm", evil, notes=[evil], record={evil: evil}, **texts)
    page = Page(tmp_path / "out.html")
    assert "script" not in page.tags
    assert all(evil in page.text[name] for name in ("", "design", "warnings", "data", "repeat"))
    assert evil in set(page.pictures()[0].itertext())


def test_warnings_for_thin_data_and_an_outlier(report):
    thin = report(simulate_line(2, 2, np.inf).iloc[[0, 1, 6, 7]], "-m", "astm").text["warnings"]
    assert "Only 4 specimens failed" in thin and "two stress levels" in thin
    data = simulate_line(2, 10, np.inf)
    data.loc[39, "cycles"] = 77
    assert "fracture at 77 cycles (stress 450)" in report(data, "-m", "astm").text["warnings"]


def test_data_that_fit_nothing_give_an_honest_page(report):
    page = report(specimens([100, 200, 300], 1e7, 1), "-m", "astm")
    assert "There are none" in page.text["design"] and not page.rows["design"]
    assert "runout" in page.text["design"] and page.pictures()


def test_few_series_get_bounds_and_a_bad_one_is_named(report):
    data = simulate_line(1, 2, series=3, stop=np.inf)
    data.loc[data.series == 1, "runout"] = 1
    page = report(data, "--by", "series", "--at-cycles", 1e5, *QUICK)
    expected = fk.fit_batch(data, "auto").strength(1e5, 0.05, 0.95, resamples=200).lower
    rows = page.rows["design"][1:]
    assert [row[-1] for row in rows] == ["", "yes", ""] and rows[1][1] == ""
    assert value(rows[2][1]) == pytest.approx(expected[2], rel=1e-3)
    assert (
        page.rows["look"][1][0] == "1" and "Every specimen is a runout" in page.rows["look"][2][0]
    )


def test_series_that_need_a_look_are_listed_with_values_and_reasons_worst_first(report):
    data = simulate_line(1, 8, np.inf, series=60)
    series = data.series
    data.loc[series == 3, "runout"] = 1
    data.loc[series == 5, "stress"] *= 6.9  # another unit
    data.loc[series == 7, "stress"] *= 1000
    data.loc[series == 9, "stress"] = 1e5 / data.stress
    data.loc[series == 11, "cycles"] *= (data.stress / 350) ** 4  # k = 2.5 among those of 6.5
    page = report(data, "--by", "series", "-m", "astm")
    rows = page.rows["look"][1:]
    listed = {row[0]: (row, why[0]) for row, why in zip(rows[::2], rows[1::2], strict=True)}
    assert list(listed)[:2] == ["7", "5"] and set(list(listed)[2:4]) == {"9", "11"}
    assert list(listed)[-1] == "3" and len(listed) <= 8
    assert "rises" in listed["9"][1] and "unusually high" in listed["5"][1]
    row, why = listed["11"]
    line = fk.fit(data[series == 11].drop(columns="series")).derived
    assert "slope k is unusually low" in why
    assert [value(row[1]), value(row[3])] == pytest.approx([line["k"], line["TN"]], rel=5e-3)


def test_the_weld_database_stays_a_usable_page(report, tmp_path):
    page = report(shared_path("data/welds.csv"), "--by", "series", "-m", "astm")
    assert "499 that could not be fitted" in page.text["overview"]
    assert len(page.rows["design"]) == 4754 and "not design values" in page.text["design"]
    assert page.text["look"].count("ife rises with stress") >= 98
    assert (tmp_path / "out.html").stat().st_size < 2e6


def test_crack_paths_get_a_life_or_say_why_not(report):
    cracks = ROOT / "examples/simulated_cracks.csv"
    page = report(cracks, "--at-crack", 12, "-p", 0.1, *QUICK)
    assert "Model: Gamma process (specimens differ in rate)" in page.text["design"]
    _, median, tenth, design = map(value, page.rows["design"][1])
    lives = fk.fit(cracks, "auto").life(crack=12, probability=[0.5, 0.1]).estimate
    assert [median, tenth] == pytest.approx(lives, rel=1e-3) and design < tenth
    page = report(cracks, "-m", "gamma-process", *QUICK)
    assert "states no life" in page.text["warnings"]
    assert all(sorted(row[1:], key=value) == row[1:] for row in page.rows["design"][1:])


def test_the_readers_notes_are_among_the_warnings(report, tmp_path):
    file, data = tmp_path / "thousands.csv", simulate_line(1)
    headings = ["Stress (MPa)", "kilocycles", "runout"]
    data.assign(cycles=data.cycles / 1000).to_csv(file, header=headings, index=False)
    page = report(file, "-m", "astm", *QUICK)
    assert "multiplied by 1,000" in page.text["warnings"] and "MPa" in page.text["design"]
    assert str(file.parent) not in page.text["warnings"]


def test_bad_usage_exits_2_and_writes_nothing(tmp_path):
    target = "-o", tmp_path / "out.html"
    for arguments, cause in (
        (("-o", tmp_path / "out.pdf"), ".html"),
        (("-o", tmp_path / "absent/out.html"), "folder"),
        ((*target, "-p", 5), "between 0 and 1"),
        ((*target, "--confidence", 95), "confidence"),
        ((*target, "--at-crack", 2), "--at-crack"),
        ((*target, "-m", "nope"), "astm"),
    ):
        result = run("report", STEEL, *arguments)
        assert result.exit_code == 2 and cause in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_staircase_keeps_its_life_its_levels_and_its_order(report):
    stress = [320.1, 310.2, 300.1, 309.6, 300.3, 310.1, 319.8, 310.2, 320.1, 330.0, 319.9]
    runout = [0, 0, 1, 0, 1, 1, 0, 1, 1, 0, 0]
    data = pd.DataFrame({"stress": stress, "cycles": np.where(runout, 1e7, 8e5), "runout": runout})
    page = report(data, "-m", "staircase", *QUICK)
    assert "on 4 levels" in page.text[""] and "at 10,000,000 cycles" in page.text["design"]
    assert [value(row[0]) for row in page.rows["data"][1:]] == stress


def test_a_few_lost_resamples_are_no_warning():
    from fatigue_kernels._inference.bounds.resampling import report_unfitted
    from fatigue_kernels._report.cautions import in_messages
    from fatigue_kernels._results.tables import result_table
    from fatigue_kernels.plugin import Answers

    answers = Answers.empty(2, 1)
    for series, lost in enumerate((2, 190)):
        report_unfitted(answers, series, 599, lost)
    table = result_table({"message": answers.message[:, 0]})
    assert [remark.fact[:3] for remark in in_messages(table, ["", ""])] == ["190"]


def test_a_staircase_reported_as_an_s_n_test_says_so(tmp_path):
    stress = np.array([330.0, 300, 270, 300, 330, 300, 330, 360, 330, 300])
    runout = np.diff(stress, append=330) > 0
    data = specimens(stress, np.where(runout, 1e7, np.linspace(4e5, 9e5, 10)), runout)
    data.to_csv(tmp_path / "data.csv", index=False)
    run("report", tmp_path / "data.csv", "-o", tmp_path / "report.html", *QUICK)
    assert "looks like a staircase test" in Page(tmp_path / "report.html").text["warnings"]


def test_a_crack_report_takes_another_load(tmp_path):
    data, at = shared_path("cases/compact_tension.csv"), {"crack": 30, "given": {"load": 6}}
    fk.report(data, tmp_path / "a.html", models="paris:geometry=ct", resamples=39, **at)
    fit = fk.fit(data, "paris:geometry=ct")
    condition, _, median, *_ = Page(tmp_path / "a.html").rows["design"][1]
    longer = float(median.replace(",", "")) / fit.life(crack=30).estimate
    assert condition == "load 6" and longer == pytest.approx((8 / 6) ** fit.params["m"], rel=1e-3)


def test_a_part_in_service_gets_its_remaining_life_and_a_warning_if_it_is_too_fast(tmp_path):
    data, model = ROOT / "examples/simulated_cracks.csv", "gamma-process:unit_effect=gamma"
    at = {"crack": 12, "given": {"age": 50_000, "crack": 5}}
    fk.report(data, tmp_path / "a.html", model, resamples=39, **at)
    page, fit = Page(tmp_path / "a.html"), fk.fit(data, model)
    median = float(page.rows["design"][1][2].replace(",", ""))
    assert "Remaining life (cycles)" in page.text["design"]
    assert median == pytest.approx(fit.life(**at).estimate - 50_000, rel=1e-3)
    assert "faster-than-tested" not in fit.predict(**at).remarks[0]
    assert "faster-than-tested" in fit.predict(crack=12, given={"age": 5000, "crack": 5}).remarks[0]


def test_a_report_says_months_and_future_batch_where_they_are_meant(tmp_path):
    pd.DataFrame({"life_months": [6.1, 19, 29, 35, 40]}).to_csv(tmp_path / "a.csv", index=False)
    fk.report(tmp_path / "a.csv", tmp_path / "a.html", "weibull")
    assert Page(tmp_path / "a.html").rows["design"][1][-1].endswith(" months")
    fk.report(simulate_line(1, 3).assign(heat=list("abc") * 4), tmp_path / "a.html", batch="heat")
    assert "from a future batch" in Page(tmp_path / "a.html").text["design"]
