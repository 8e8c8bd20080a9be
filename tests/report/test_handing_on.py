import openpyxl
import pandas as pd
import pytest
from support import ROOT, run, run_table, simulate_line

WELDS, HISTORY = (ROOT / f"examples/simulated_{name}.csv" for name in ("welds", "history"))
QUICK = "-m", "astm", "--resamples", 99
BY_RULE = "--rule", "iiw", "--slope", 3, "--history", HISTORY


def workbook(path, data, *arguments):
    result = run("report", data, *arguments, "-o", path / "r.xlsx")
    assert result.exit_code == 0, result.stderr
    return openpyxl.load_workbook(path / "r.xlsx")


def rows(sheet):
    return [[value for value in row if value is not None] for row in sheet.values]


def test_the_page_has_the_rule_class_and_damage_of_design_and_lines_to_sign(tmp_path):
    names = "--author", "A. <Tester>", "--checked-by", "B. Checker"
    run("report", WELDS, *QUICK, *BY_RULE, *names, "-o", tmp_path / "r.html")
    page, row = (
        (tmp_path / "r.html").read_text("utf-8"),
        run_table("design", WELDS, *BY_RULE).iloc[0],
    )
    for figure in (row.strength, row["class"], row.damage):
        assert f"<td>{figure:.4g}</td>" in page
    assert "Prepared by</span> A. &lt;Tester&gt;" in page and "Checked by</span> B. Checker" in page
    assert "size: A4" in page and "--history simulated_history.csv" in page
    assert str(ROOT) not in page and "mean stress was not corrected for" in page


def test_the_workbook_holds_numbers_the_specimens_as_read_and_a_chart(tmp_path):
    book = workbook(tmp_path, WELDS, *QUICK, *BY_RULE)
    assert book.sheetnames[:3] == ["Summary", "Specimens", "Design curve"]
    data = pd.read_csv(WELDS)
    results = data.runout.map({0: "failure", 1: "runout"})
    assert rows(book["Specimens"])[1:] == data.assign(runout=results).to_numpy().tolist()
    own = [row for row in rows(book["Summary"]) if row[:1] == ["iiw"]]
    design = run_table("design", WELDS, *BY_RULE).iloc[0]
    assert own[0][1:3] == pytest.approx([design.strength, design["class"]], rel=1e-12)
    assert own[1][1] == pytest.approx(design.damage, rel=1e-12)
    asked = "--at-cycles", 1e6, "-p", 0.05, "--confidence", 0.95
    bound = run_table("predict", WELDS, *QUICK, *asked).lower[0]
    for sheet, within in (("Summary", 5e-4), ("Design curve", 1e-9)):
        at = next(row for row in rows(book[sheet]) if row[:1] == [1e6])
        assert at[3] == pytest.approx(bound, rel=within)
    (chart,) = book["Design curve"]._charts
    drawn = {series.tx.v: series.yVal.numRef.f.split("!")[1] for series in chart.series}
    values = [cell.value for (cell,) in book["Chart data"][drawn["Design value"].replace("$", "")]]
    assert pytest.approx(bound) in values and {"Failures", "Runouts", "iiw"} < drawn.keys()


def test_users_text_stays_text(tmp_path):
    data = simulate_line(1, series=3).rename(columns={"stress": "=S() (MPa)"})
    data["series"] = data.series.map({0: "=1+1", 1: "#N/A", 2: "007"})
    data.to_csv(tmp_path / "d.csv", index=False)
    texts = "--title", "=A1", "--author", "@x\x07", "--stress", "=S() (MPa)", "--by", "series"
    book = workbook(tmp_path, tmp_path / "d.csv", *QUICK, *texts, "--slope", 6)
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=A1", "@x\\x07", "=1+1", "#N/A", "007"} < {cell.value for cell in cells}


@pytest.mark.parametrize(
    ("name", "model"), [("cracks", "gamma-process"), ("staircase", "staircase")]
)
def test_other_kinds_of_data_get_a_workbook_but_no_rules(tmp_path, name, model):
    asked = ROOT / f"examples/simulated_{name}.csv", "-m", model, "--resamples", 99
    assert len(workbook(tmp_path, *asked)["Design curve"]._charts[0].series) > 1
    refused = run("report", *asked, "--slope", 3, "-o", tmp_path / "r.html")
    assert refused.exit_code == 2 and "several stresses" in refused.stderr
