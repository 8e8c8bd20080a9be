"""Invented files of kinds that were once misread. A file that a release read rightly stays here.

The expected values are from SciPy or R. Every command that a refusal suggests is followed.
"""

import json
import re
import shlex
from pathlib import Path

import pytest
from reading_support import codes
from support import run

import fatigue_kernels as fk

CORPUS = Path(__file__).with_name("corpus")
PATHS = {"model": "gamma-process"}
READ = {
    "grip_failures.csv": {"n": 14, "failures": 12},
    "grip_failures.csv --runout 'Failure location=grip'": {"failures": 9, "k": 8.2687},
    "scaling_format.xlsx": {"failures": 28, "beta0": 56.831, "k": 7.4263},
    "constant_columns_hide_groups.csv --where porosity=dense": {"k": 8.383},
    "invalid_tests_counted.csv --where Valid?!=no": {"n": 14, "k": 7.985},
    "ratio_heading_unnoticed.csv": {"n": 16},
    "f_and_c.csv -m weibull": {"failures": 9, "shape": 2.433, "scale": 456350},
    "compact_tension.csv -m gamma-process": {"n": 1},
    "best_group_offered_as_runouts.csv": {"failures": 16},
    "level_column.csv": {"failures": 9, "k": 1.7064},
    "crack_paths_led_to_weibull.csv": {"n": 6, **PATHS},
    "one_crack_path.csv": {"n": 1, **PATHS},
    "staircase_tally.csv -m staircase": {"n": 32, "failures": 16, "median": 431.26},
    "prose_above_table.txt -m weibull": {"failures": 12, "shape": 2.826, "scale": 699.07},
    "nul_in_title.txt -m weibull": {"shape": 4.394, "scale": 71166},
    "where_on_empty_cells.csv --where stress>0": {"n": 12, "k": 7.309},
}
#: What each suggested command gives, in the order of the suggestions.
SUGGESTED = {
    "log_lives_plain_heading.csv": [{"k": 7.866}],
    "count_headed_number.csv -m weibull": [{"n": 522, "shape": 2.016, "scale": 66102}, {"n": 9}],
    "summary_sheet_chosen.xlsx": [{"shape": 2.806, "scale": 1657}],
    "event_example_flipped.csv -m weibull": [
        {"failures": 7, "shape": 6.108, "scale": 299680},
        {"failures": 23},
    ],
    "inspection_intervals.csv -m weibull": [{"n": 40, "shape": 2.016, "scale": 313904}],
    "inspection_intervals.csv": [{"n": 40, "failures": 37}],
    "inspected_rig_tests.csv": [{"beta0": 39.6683, "sigma": 0.331594, "loglik": -34.7703}],
    "crack_paths_led_to_weibull.csv -m weibull": [{"n": 6, **PATHS}],
    "crack_paths_led_to_weibull.csv -m astm": [{"n": 6, **PATHS}],
    "one_crack_path.csv -m weibull": [{"n": 1, **PATHS}],
    "staircase_tally.csv": [{"n": 32, "median": 431.26}],
    "staircase_tally.csv -m astm": [{"n": 32, "median": 431.26}],
    "low_cycle.csv": [{"n": 18}, {"n": 18}],
    "short_machine_log.csv": [],
    "property_table.csv": [],
    "property_table.csv -m weibull": [],
}
NOTED = {
    "grip_failures.csv": "invalid-tests",
    "invalid_tests_counted.csv": "invalid-tests",
    "constant_columns_hide_groups.csv": "unlike-tests",
    "ratio_heading_unnoticed.csv": "unlike-tests",
    "best_group_offered_as_runouts.csv": "unlike-tests",
    "level_column.csv": "level-groups",
    "one_path_repeated_cycles.csv": "repeated-reading",
}


@pytest.fixture(autouse=True)
def _in_the_corpus(monkeypatch):
    monkeypatch.chdir(CORPUS)


def checked(result, expected):
    (row,) = json.loads(result.stdout)
    for name, value in expected.items():
        assert row[name] == (value if name == "model" else pytest.approx(value, rel=3e-4))
    assert len(re.findall("^read ", result.stderr, re.MULTILINE)) == 1
    return row


@pytest.mark.parametrize(("words", "expected"), READ.items(), ids=READ)
def test_is_read_at_once(words, expected):
    checked(run("fit", *shlex.split(words), "--format", "json"), expected)


@pytest.mark.parametrize(("words", "expected"), SUGGESTED.items(), ids=SUGGESTED)
def test_each_suggestion_gives_what_it_says(words, expected):
    refusal = run("fit", *shlex.split(words), "--format", "json")
    suggestions = re.findall(r"(.*):\n  fatigue (.*)", refusal.stderr)
    assert refusal.exit_code == 2
    for (claim, command), own in zip(suggestions, expected, strict=True):
        row = checked(run(*shlex.split(command)), own)
        if failures := re.search(r"(\d+) failures", claim):
            assert row["failures"] == int(failures[1])


@pytest.mark.parametrize(("name", "code"), NOTED.items())
def test_gets_its_note_and_no_group_is_offered_as_the_runouts(name, code):
    frame = fk.read_data(name)
    assert code in codes(frame)
    assert code == "invalid-tests" or "runout=" not in "".join(frame.attrs["notes"])


def test_repeated_readings_are_named_by_their_rows():
    result = run("fit", "one_path_repeated_cycles.csv", "-m", "gamma-process")
    assert "rows 9 and 17" in result.stderr and "--specimen" not in result.stderr


def test_a_history_is_no_spectrum():
    with pytest.raises(fk.InputError, match="`history=`"):
        fk.read_spectrum("history_without_headings.csv")


def test_the_statement_names_counts_columns_and_scales():
    assert fk.fit("scaling_format.xlsx").data.attrs["source"]["read"] == (
        "scaling_format.xlsx, sheet 'Data': 30 specimens, 28 failures and 2 runouts; lives of "
        "40,100 to 5,000,000; columns: stress 'stress', life 'cycles (millions)' × 1,000,000, "
        "outcome 'runout'"
    )
