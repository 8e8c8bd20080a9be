import re

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len
from support import ROOT, run, run_python, run_table, simulate_line

import fatigue_kernels as fk
from fatigue_kernels._results.display import number
from fatigue_kernels.plugin import get_model

STEEL = ROOT / "examples/simulated_steel.csv"


@pytest.fixture(autouse=True)
def plain_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


def words(text, width=80):
    """The text on one line, once it is known to fit and to hold no escape."""
    assert max(map(cell_len, text.splitlines())) <= width and "\x1b" not in text
    return " ".join(text.split())


def numbers(text):
    found = re.findall(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?(?![\w.])", text)
    return np.array([float(each.replace(",", "")) for each in found])


def holds(text, values, rtol=1e-3):
    return all(np.isclose(numbers(text), value, rtol=rtol, atol=0).any() for value in values)


def test_digits():
    values = 1234567.8, 99999.7, 2e6, 0.000123456789, 1.5e-7, 3e12, -np.inf, np.nan, 0.0
    expected = "1,234,568", "100,000", "2,000,000", "0.00012346", "1.5e-7", "3e12", "-inf", "", "0"
    assert tuple(map(number, values)) == expected
    assert number(1234.5, 2) == "1,234"


def test_a_fit_reads_as_parameter_estimate_and_error():
    text, row = words(run("fit", STEEL).stdout), run_table("fit", STEEL).iloc[0]
    estimate, error = re.search(r"beta1 (\S+) (\S+)", text).groups()
    assert (float(estimate), float(error)) == pytest.approx((row.beta1, row.beta1_se), rel=1e-4)
    assert text.index("std. error") < text.index("TN") and holds(text, [row.TN, row.aic])


def test_a_comparison_keeps_other_likelihoods_apart(capsys):
    table = fk.compare(pd.read_csv(STEEL), ["astm", "nelson", "astm:method=least-squares"])
    stranger = table.iloc[[0]].assign(model="stranger", likelihood="stress", rank=pd.NA, own=0.375)
    table = pd.concat([table.iloc[:2], stranger, table.iloc[2:]])
    fk.show(table, "compare", everything=True)
    text = words(capsys.readouterr().out)
    order = (
        "Ranked by AIC",
        "Another likelihood (stress)",
        "stranger",
        "Not fitted",
        "0.375",
        "chi2(1)",
    )
    assert [text.index(part) for part in order] == sorted(text.index(part) for part in order)
    shown = "loglik", "aic", "aicc", "msr", "fatigue_limit", "fatigue_limit_lower"
    assert holds(text, table.iloc[:2][list(shown)].to_numpy(float).ravel())
    assert table.message.iloc[-1] in text and text.startswith(fk.verdict(table))


def test_a_comparison_opens_with_its_verdict_and_keeps_the_rest_behind_a_flag():
    models = [part for name in ("astm", "nelson", "knee") for part in ("-m", name)]
    table = run_table("compare", STEEL, *models)
    assert words(run("compare", STEEL, *models).stdout).startswith(fk.verdict(table))
    short, whole = run("compare", STEEL).stdout, run("compare", STEEL, "--all").stdout
    table = run_table("compare", STEEL)
    ranked = table[table["rank"].notna()]
    supported = ranked.model[ranked.aic < ranked.aic.min() + 2]
    assert len(short.splitlines()) <= 20 and all(n in words(short) for n in supported)
    assert ranked.model.iloc[-1] not in short and all(name in whole for name in table.model[:5])
    assert "Likelihood-ratio" in whole and not re.search(r"\bk\b", whole)


def test_a_strength_at_ten_million_cycles_is_no_fatigue_limit(tmp_path):
    simulate_line(1).to_csv(tmp_path / "line.csv", index=False)
    for flags in ([], ["--all"]):
        text = words(run("compare", tmp_path / "line.csv", "-m", "astm", *flags).stdout)
        assert "limit" not in text and "strength at 1e7 cycles" in text and "†" in text


def test_a_database_comparison_lists_the_best_of_each_series(tmp_path):
    simulate_line(1, series=6).to_csv(tmp_path / "all.csv", index=False)
    asked = "compare", tmp_path / "all.csv", "--by", "series", "-m", "astm", "-m", "nelson"
    short, whole = run(*asked).stdout, run(*asked, "--all").stdout
    assert short.startswith("Of 6 series") and len(run_table(*asked)) == 12
    rows = [len(re.findall(r"^\d +(?:astm|nelson) +ok", text, re.M)) for text in (short, whole)]
    assert rows == [6, 12]


@pytest.mark.parametrize("width", [40, 80, 200])
def test_no_number_is_cut_however_wide_the_table(capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    values = np.random.default_rng(0).normal(size=(3, 14)) * 10.0 ** np.arange(-21, 21, 3)
    keys = pd.DataFrame({f"key{k}": ["鋼" * 40, "b", None] for k in range(4)} | {"model": "m"})
    table = keys.join(pd.DataFrame(values).add_prefix("a_rather_long_heading_number_"))
    fk.show(table)
    assert holds(words(capsys.readouterr().out, width), values.ravel(), 1e-4)


def test_thousands_of_rows_say_what_was_left_out(capsys):
    data = simulate_line(1, series=3000)
    data.loc[data.series == 2999, "runout"] = 1
    table = fk.fit_batch(data).table()
    fk.show(table, "fit")
    printed = capsys.readouterr().out
    text = words(printed)
    assert len(printed.splitlines()) < 45 and "2,980 more rows" in text and "sigma_se" in text
    assert f"{table.message.iloc[-1]} (1 row)" in text


def test_users_text_stays_text(capsys):
    labels = ["[bold red]x[/]", "\x1b[2J\x07", ":smile:", "1e3"]
    data = simulate_line(1, series=4)
    fk.show(fk.fit_batch(data.assign(series=np.take(labels, data.series))).table(), "fit")
    text = words(capsys.readouterr().out)
    assert all(label in text for label in ("[bold red]x[/]", r"\x1b[2J\x07", ":smile:", "1e3"))


def test_colour_only_where_it_is_wanted(capsys, monkeypatch):
    table = pd.DataFrame({"lot": [1], "model": "m", "status": "unfit", "message": "why", "n": 1})
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    for no_colour in ("", "1"):
        monkeypatch.setenv("NO_COLOR", no_colour)
        fk.show(table, "fit")
        assert ("\x1b[31m" in capsys.readouterr().out) == (not no_colour)


def test_every_model_describes_itself():
    for name in fk.models().name:
        model, text = get_model(name), words(run("models", name).stdout)
        told = [model.formula, model.source, *model.intervals, *model.quantities, *model.conditions]
        told += [
            part for each in (*model.parameters, *model.options) for part in (each.name, each.about)
        ]
        assert all(" ".join(part.split()) in text for part in told), name
    assert run_table("models", "astm").parameters[0] == "beta0 beta1 sigma"
    unknown = run("models", "nope")
    assert unknown.exit_code == 2 and "astm" in unknown.stderr


def test_a_terminal_without_unicode():
    result = run_python("-m", "fatigue_cli", "models", "astm", PYTHONIOENCODING="ascii")
    assert "beta1*ln S + sigma*eps" in result.stdout


def test_notebooks_get_escaped_tables():
    fit = fk.fit(pd.read_csv(STEEL))
    assert holds(fit._repr_html_(), [*fit.params.values(), *fit.stderr.values()])
    assert holds(fit.life(400)._repr_html_(), [fit.life(400).estimate])
    page = fk.fit_batch(simulate_line(1).assign(series="<script>"))._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page
    assert (
        "too few failures" in fk.fit(simulate_line(1).iloc[[0, -1]].assign(runout=0))._repr_html_()
    )
