"""Evidence of runouts is never passed over, and what is no evidence stops nothing."""

import math

import numpy as np
import pytest
from reading_support import FAILURES, FLAGS, RUNOUTS, lines, notes, read_text, suggested, worded

import fatigue_kernels as fk

UNKNOWN_WORDS = [
    ("Befund", ["Riss", "Bruch"], "i.O."),
    ("Resultado", "Rotura", "Sin rotura"),
    ("wynik", "złom", "brak"),
    ("结果", "断裂", "未断"),
    ("obs", "", "non rompue"),
    ("mode", ["toe", "root"], ""),
    ("q", "0", "1"),
    ("q", "2", "1"),
    ("status", "rupture", "sans rupture"),
    ("status", "ausgefallen", "nicht ausgefallen"),
    ("status", "failed", "n.g."),
]


@pytest.mark.parametrize(("heading", "failed", "stopped"), UNKNOWN_WORDS)
def test_a_value_that_singles_out_the_longest_lives_is_asked_about(heading, failed, stopped):
    text, word = worded(heading, failed, stopped), f"{heading}={stopped}"
    assert suggested(text)[0] == {"runout": [word]}
    assert read_text(text, runout=word).runout.tolist() == FLAGS


def test_a_value_that_singles_out_one_limit_is_asked_about_although_failures_came_later():
    rows = [(*row, "złom") for row in FAILURES + RUNOUTS] + 2 * [(250, 2000000, "brak")]
    assert suggested(lines("stress,cycles,wynik", rows)) == [{"runout": ["wynik=brak"]}]


@pytest.mark.parametrize(("failed", "stopped"), [("abcdefgh", "yok"), ("12345678", "")])
def test_among_many_values_that_of_the_longest_lives_is_pointed_out(failed, stopped):
    frame = read_text(worded("yer", list(failed), stopped))
    assert f"`runout='yer={stopped}'`" in notes(frame)


def test_words_for_either_outcome_may_be_repeated():
    text = worded("Befund", ["Riss", "Anriss"], "i.O.")
    failed = ["befund=riss", "Befund=Anriss"]
    assert read_text(text, failed=failed).runout.tolist() == FLAGS
    assert read_text(text, failed=failed, runout="Befund=i.O.").runout.tolist() == FLAGS
    with pytest.raises(fk.InputError, match=r"row 3.*'Anriss' does not say"):
        read_text(text, failed="Befund=Riss", runout="Befund=i.O.")
    half_told = read_text(text, failed="Befund=Riss")
    assert "'Anriss', 'i.O.' in column 'Befund' was taken to mark a runout" in notes(half_told)


def test_a_mistyped_word_is_refused():
    with pytest.raises(fk.InputError, match=r"never holds 'io', only 'i\.o\.', 'riss'"):
        read_text(worded("Befund", "Riss", "i.O."), runout="Befund=iO")


@pytest.mark.parametrize(
    ("heading", "failed", "stopped"),
    [
        ("Runout at 2e6?", "0", "1"),
        ("test was a run-out", "no", "yes"),
        ("Specimen failed", "1", "0"),
    ],
)
def test_a_heading_that_names_the_outcome_is_believed_if_the_lives_agree(heading, failed, stopped):
    assert read_text(worded(heading, failed, stopped)).runout.tolist() == FLAGS
    with pytest.raises(fk.InputError, match="both ways"):
        read_text(worded(heading, stopped, failed))


@pytest.mark.parametrize("values", [("0", "1"), ("yes", "no"), ("x", "")])
def test_a_column_that_has_nothing_to_do_with_the_outcome_is_no_flag(values):
    rows = [(*row, values[i % 2]) for i, row in enumerate(FAILURES)]
    frame = read_text(lines("stress,cycles,geometry_type", rows))
    assert len(frame) == 8 and not frame.runout.any()
    assert "'geometry_type'" in notes(frame)


def test_a_file_without_runouts_gets_a_note():
    assert "no runout was recognised" in notes(read_text(lines("stress,cycles", FAILURES)))


def many(count, *rest):
    rng = np.random.default_rng(0)
    stress = rng.choice([300.5, 350.5, 400.5], count)
    lives = np.exp(50 - 6.5 * np.log(stress) + 0.3 * rng.normal(size=count)).astype(int)
    return [(s, n, *rest) for s, n in zip(stress, lives, strict=True)]


def outcome(text, **options):
    """What reading gives, but for the order and the numbers of the rows."""
    try:
        frame = read_text(text, **options)
    except fk.InputError as error:
        return str([reading.options for reading in error.readings])
    return sorted(zip(frame.stress, frame.cycles, frame.runout, strict=True))


LATE = {
    "marks": ("censored", ",", [""], [(9876543, "1"), (9976543, "yes"), (9776543, "x")], 3),
    "words": ("obs", ",", [""], [(9876543, "intacte"), (9976543, "intacte")], None),
    "codes": ("q", ",", [0], [(9876543, 1), (9976543, 1)], None),
    "blanks": ("broken", ",", ["x"], [(9876543, ""), (9976543, "")], 2),
    "thousands": ("runout", ";", [0], [("54,200", 0)], None),
    "points": ("runout", "\t", [0], [("54.000", 0)], None),
}


@pytest.mark.parametrize(("heading", "mark", "usual", "late", "runouts"), LATE.values(), ids=LATE)
def test_what_first_appears_far_down_counts_as_if_it_came_first(
    heading, mark, usual, late, runouts
):
    head, rows, late = f"stress{mark}cycles{mark}{heading}", many(6000, *usual), late
    late = [(250.5, *row) for row in late]
    texts = [lines(head, order, mark) for order in (rows + late, late + rows)]
    if mark == ";":
        texts = [text.replace(".", ",") for text in texts]
    last, first = map(outcome, texts)
    assert last == first
    assert (sum(row[2] for row in last) == runouts) if runouts else last.startswith("[{")


def test_a_decimal_mark_given_for_the_lives_leaves_the_stresses_alone():
    frame = read_text("stress;cycles;runout\n300,5;54,200;0\n250;812000;0\n", decimal=".")
    assert (frame.stress[0], frame.cycles[0]) == (300.5, 54200)


@pytest.mark.parametrize(
    ("stops", "limit"),
    [
        ([2000041, 2000007, 2000007, 2000126], 2000000),
        ([10004100, 10000900], 10000000),
        ([5010000, 5120000, 5060000], 5000000),
        ([1999998, 1999999, 2000003], 1999998),
    ],
)
def test_tests_stopped_near_a_round_limit_are_asked_about(stops, limit):
    text = lines("stress,cycles", FAILURES + [(260, life) for life in stops])
    assert suggested(text) == [{"runout_at": limit}]
    assert read_text(text, runout_at=limit).runout.sum() == len(stops)
    assert not read_text(text, runout_at=math.inf).runout.any()


def test_a_limit_below_the_longest_life_is_pointed_out():
    text = lines("stress,cycles", FAILURES + 3 * [(260, 2000000)] + RUNOUTS[1:2])
    assert "`runout_at=2000000`" in notes(read_text(text))


def test_chance_is_seldom_taken_for_a_limit_or_a_flag():
    rng, refused = np.random.default_rng(1), 0
    stress = np.repeat([400, 350, 300, 260], 3)
    for _ in range(200):
        lives = np.exp(rng.uniform(49, 52) - 6.5 * np.log(stress) + 0.3 * rng.normal(size=12))
        rows = zip(stress, lives.astype(int), rng.integers(0, 2, 12), strict=True)
        refused += isinstance(outcome(lines("stress,cycles,side", rows)), str)
    assert refused <= 10
