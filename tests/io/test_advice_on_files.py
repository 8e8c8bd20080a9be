"""What a refusal advises gives the right table, and nothing that marks a runout is lost."""

import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.comments import Comment
from reading_support import (
    FAILURES,
    FLAGS,
    RUNOUTS,
    lines,
    notes,
    pairs,
    read_text,
    suggested,
    worded,
)
from support import run

import fatigue_kernels as fk

ALL = FAILURES + RUNOUTS
HEAD = "stress,cycles,runout"
SOUND = [(*row, int(flag)) for row, flag in zip(ALL, FLAGS, strict=True)]


def refusal(text, **options):
    with pytest.raises(fk.InputError) as raised:
        read_text(text, **options)
    return str(raised.value)


def advised(text):
    """The table that the example in the refusal gives."""
    return read_text(text, **suggested(text)[0])


def with_cells(heading, failed, stopped, odd):
    cells = [odd.get(i, stopped if flag else failed) for i, flag in enumerate(FLAGS)]
    rows = [(*row, text) for row, text in zip(ALL, cells, strict=True)]
    return lines(f"stress,cycles,{heading}", rows)


def frame_of_sound_rows():
    return pd.DataFrame(SOUND, columns=HEAD.split(","))


@pytest.mark.parametrize(
    "case",
    [
        ("runout", 0, 1, {9: "yes?"}),
        ("runout", 0, 1, {9: "n/a", 2: "?"}),
        ("runout", "no", "yes", {4: "?"}),
        ("runout", "", "x", {4: "?"}),
        ("runout", "non", "oui", {4: "?"}),
        ("failed", "yes", "no", {3: "grip"}),
        ("result", "F", "S", {3: "grip"}),
        ("result", "F", "RO", {3: "grip", 4: "pore"}),
        ("remark", "", "RO", {1: "aborted", 2: "weld toe"}),
        ("remark", "", "RO", {10: "ehjä"}),
        ("esito", "rotta", "sospesa", {8: "integra"}),
        ("comment", "toe", "test halted", {9: "still intact"}),
    ],
)
def test_explaining_odd_words_leaves_the_known_ones_their_meaning(case):
    assert advised(with_cells(*case)).runout.tolist() == FLAGS


def test_the_caller_may_overrule_a_heading():
    assert read_text(worded("runout", "1", "0"), runout="runout=0").runout.tolist() == FLAGS


@pytest.mark.parametrize(
    "case",
    [("remark", "", "RO", {8: "#REF!"}), ("tulos", "murtui", "#N/A", {}), ("q", 0, "#N/A", {})],
)
def test_an_error_that_may_hide_a_runout_is_a_bad_row(case):
    said = refusal(with_cells(*case))
    assert "row 10" in said and "holds the error" in said and "skip_bad_rows" not in said


def test_an_error_among_other_remarks_is_passed_over():
    assert len(read_text(with_cells("remark", "", "", {2: "#REF!"}))) == len(ALL)


SECOND = {
    "cycles,stress,runout": [(n, s, flag) for s, n, flag in SOUND],
    "stress,kcycles,runout": [(s, n / 1000, flag) for s, n, flag in SOUND],
    "stress,cycles,failed": [(s, n, 1 - flag) for s, n, flag in SOUND],
    f"{HEAD}\nMPa,thousands,-": [(s, n / 1000, flag) for s, n, flag in SOUND],
}


@pytest.mark.parametrize("head", SECOND)
@pytest.mark.parametrize("titles", [("A\n", "\nB\n"), ("", "")])
def test_a_block_is_read_under_its_own_headings_or_not_at_all(head, titles):
    text = lines(titles[0] + HEAD, SOUND[1:]) + lines(titles[1] + head, SECOND[head])
    for options in ({}, {"skip_bad_rows": True}, {"by": "series"}):
        assert "unlike headings" in refusal(text, **options)
    assert pairs(advised(text)) == ALL[1:]
    second = read_text(text, where=f"series={titles[1].strip() or 2}")
    assert pairs(second) == ALL and second.runout.tolist() == FLAGS
    assert "left out 10 rows" in notes(second)


@pytest.mark.parametrize("head", list(SECOND)[:3])
def test_other_headings_far_down_cannot_be_skipped(head):
    text = lines(HEAD, SOUND * 600) + lines(head, SECOND[head])
    assert "row 6602 holds other headings" in refusal(text, skip_bad_rows=True)


def test_headings_in_an_unknown_tongue_cannot_be_skipped():
    text = lines("Spannung,Zyklen", FAILURES) + lines("\nНапряжение,Циклы", FAILURES)
    assert "holds other headings" in refusal(text, skip_bad_rows=True)


@pytest.mark.parametrize(
    "row", ["P9,load cell fault,cycles not recorded,", "ID,STRESS,CYCLES,RUNOUT", "\nP9,,,"]
)
def test_a_row_of_words_need_not_start_a_block(row):
    rows = [(f"P{i}", *own) for i, own in enumerate(SOUND)]
    text = lines(f"My tests\nid,{HEAD}", rows[:5]) + lines(row, rows[5:])
    assert pairs(read_text(text, skip_bad_rows=True)) == ALL


def test_a_remark_on_the_longest_failure_is_no_runout():
    frame = read_text(with_cells("remark", "", "RO", {7: "weld intact"}))
    assert frame.runout.tolist() == FLAGS and "'weld intact'" in notes(frame)


def test_blocks_side_by_side_under_numbered_or_unlike_headings():
    text = lines("S1,N1,S2,N2", [(s, n, s - 50, n) for s, n in FAILURES])
    assert pairs(advised(text)) == FAILURES + [(s - 50, n) for s, n in FAILURES]
    assert pairs(read_text(text, stress="S1", cycles="N1")) == FAILURES
    rows = [(s, n, flag, s, n / 1000, 1 - flag) for s, n, flag in SOUND]
    text = lines(f"Acier,,,Alu,,\n{HEAD},stress,kcycles,failed", rows)
    assert "'Acier', 'Alu'" in refusal(text, by="series")
    second = read_text(text, where="series=Alu")
    assert pairs(second) == ALL and second.runout.tolist() == FLAGS


@pytest.mark.parametrize(
    "text",
    [
        lines("stress,cycles", FAILURES) + lines("# runouts", RUNOUTS),
        lines("Failures\nstress,cycles", FAILURES) + lines("\nRunouts", RUNOUTS) + "\nBy me",
        lines("S,N\nBrüche,", FAILURES) + lines("Durchläufer:,", RUNOUTS),
        lines("Failed\nS,N", FAILURES) + lines("Not failed\nS,N", RUNOUTS),
        lines(
            "stress,cycles to failure,cycles runout",
            [(s, "", n) if flag else (s, n, "") for s, n, flag in SOUND],
        ),
        lines("S,N,Run-out", [(s, "-", n) if flag else (s, n, "-") for s, n, flag in SOUND]),
    ],
)
def test_runouts_in_a_list_or_column_of_their_own(text):
    frame = read_text(text)
    assert pairs(frame) == ALL and frame.runout.tolist() == FLAGS


@pytest.mark.parametrize("footer", ["* runout", "Note: the last three did not fail", "# 9-11: RO"])
def test_a_footnote_on_runouts_is_not_passed_over(footer):
    text = lines("stress,cycles", ALL) + footer
    assert f"row 13 says {footer!r}" in refusal(text)
    assert read_text(text, runout_at=2.4e6).runout.tolist() == FLAGS
    assert not read_text(text, runout_at=math.inf).runout.any()


def test_a_comment_on_one_runout_does_not_mark_all_rows_below():
    assert "says '# runout'" in refusal(lines("S,N", RUNOUTS[:1]) + lines("# runout", FAILURES))


@pytest.mark.parametrize("remark", ["There were no runouts", "Runout limit 1e7"])
def test_a_remark_that_shows_no_runout_is_only_quoted(remark):
    table = lines("stress,cycles", FAILURES)
    for text in (table + remark, f"{remark}\n{table}"):
        assert remark in notes(read_text(text))


def test_free_text_on_the_longest_lives_is_quoted():
    text = with_cells("obs", "", "", dict(enumerate([*"abcdefghi", "pas vu", "rien"])))
    assert "'pas vu', 'rien'" in notes(read_text(text))


def workbook(dress):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [("stress", "cycles"), *ALL]:
        book.active.append(row)
    for number in (10, 11, 12):
        dress(book.active.cell(number, 2))
    book.save(stream)
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("shown", ['">"#,##0', r"\>\ 0.0E+00", '0" RO"', '[Red]General"+"'])
def test_a_number_format_may_mark_a_runout(shown):
    frame = fk.read_specimens(workbook(lambda cell: setattr(cell, "number_format", shown)))
    assert pairs(frame) == ALL and frame.runout.tolist() == FLAGS


def test_a_cells_comment_on_a_runout_is_not_passed_over():
    with pytest.raises(fk.InputError, match="row 10 says 'runout'"):
        fk.read_specimens(workbook(lambda cell: setattr(cell, "comment", Comment("runout", "a"))))


@pytest.mark.parametrize("form", ["{}*", "({})", "[{}]", "{} †", "*{}"])
def test_lives_with_a_footnotes_sign_are_kept(form):
    text = lines("stress,cycles", FAILURES + [(s, form.format(n)) for s, n in RUNOUTS])
    frame = advised(text)
    assert pairs(frame) == ALL and frame.runout.tolist() == FLAGS


@pytest.mark.parametrize("life", ["", "oo", "3120000 a)"])
def test_skipping_is_not_advised_for_what_may_be_runouts(life):
    assert "skip_bad_rows" not in refusal(lines("stress,cycles", [*FAILURES, (260, life)]))
    assert "skip_bad_rows" in refusal(lines("stress,cycles", [(400, life), *FAILURES]))


def test_sections_under_comments_are_pointed_out():
    text = lines(f"{HEAD}\n# R = 0.1", SOUND) + lines("# R = -1", SOUND[1:])
    assert "'R = 0.1', 'R = -1'" in notes(read_text(text))
    assert read_text(text, by="series").series.value_counts().tolist() == [11, 10]
    assert not notes(read_text(lines(HEAD, SOUND[:4]) + lines("# next day", SOUND[4:])))


@pytest.mark.parametrize("repeats", [6000, 30000])
def test_a_ratio_that_changes_far_down_is_pointed_out(repeats):
    frame = pd.concat([frame_of_sound_rows()] * repeats, ignore_index=True).assign(R=0.1)
    frame.loc[len(frame) - 500 :, "R"] = -1
    for said in (notes(read_text(frame.to_csv(index=False))), notes(fk.fit(frame).data)):
        assert said.count("as column 'R'") == 1


def test_a_log_at_growing_intervals_is_refused():
    cycles = np.unique(np.logspace(0, 6, 60).round())
    text = lines("cycles,force", [(n, 12 - i / 500) for i, n in enumerate(cycles)])
    assert "log of one specimen" in refusal(text)


@pytest.mark.parametrize("suffix", [" (2)", "-2", "b", "_bis"])
def test_a_runouts_name_with_any_suffix_is_a_retest(suffix):
    rows = [(f"P-{i}", *row) for i, row in enumerate(SOUND)] + [(f"P-10{suffix}", 400, 3e4, 0)]
    text = lines(f"specimen,{HEAD}", rows)
    for frame in (read_text(text), fk.fit(pd.read_csv(io.StringIO(text))).data):
        assert f"`where='specimen!=P-10{suffix}'`" in notes(frame)


def test_counts_under_an_unknown_heading_are_pointed_out():
    text = lines("cycles,runout,kpl", [(1e5, 0, 1), (2e5, 0, 3), (3e5, 0, 2), (5e5, 1, 40)])
    assert "`count='kpl'`" in notes(read_text(text, fk.read_data, model="weibull"))


def test_scaled_lives():
    rows = [(s, n / 1000, flag) for s, n, flag in SOUND]
    assert pairs(read_text(lines("stress,cycles (milliers),runout", rows))) == ALL
    assert "may be scaled" in notes(read_text(lines("stress,cycles (bin),runout", rows)))
    for heading in ("log2(N)", "log_2 N", "log2 cycles"):
        text = lines(f"stress,{heading}", [(s, math.log2(n)) for s, n in FAILURES])
        assert read_text(text).cycles.tolist() == pytest.approx([n for _, n in FAILURES])


@pytest.mark.parametrize("index", ["runout", "stress", ["stress", "cycles"]])
def test_a_named_index_is_a_column(index):
    data = frame_of_sound_rows()
    assert fk.fit(data.set_index(index)).params == fk.fit(data).params
    both = pd.concat({"a": data, "b": data}, names=["material", None])
    assert "column 'material'" in notes(fk.fit(both).data)


@pytest.mark.parametrize("repeats", [1, 200])
def test_a_column_that_cannot_count_specimens_leaves_a_frame_as_it_is(repeats):
    data = pd.concat([frame_of_sound_rows()] * repeats, ignore_index=True)
    sizes = data.groupby("stress").cycles.transform("count")
    for values in (2.5, 2_000_000, data.cycles, sizes, range(len(data))):
        fit = fk.fit(data.assign(count=values))
        assert len(fit.data) == len(data) and "'count' was not used" in notes(fit.data)


def test_counting_can_be_turned_off(tmp_path):
    data = frame_of_sound_rows().assign(count=3)
    assert "`count='none'`" in notes(fk.fit(data).data)
    assert len(fk.fit(data, count="none").data) == len(data)
    data.to_csv(tmp_path / "a.csv", index=False)
    assert run("fit", tmp_path / "a.csv", "--count", "none").exit_code == 0


@pytest.mark.parametrize("more", [{}, {"rig": 1}])
def test_a_tie_of_short_lives_in_a_frame_gets_a_note(more):
    data = pd.DataFrame({"stress": 1, "cycles": [1e5, 2e5, 3e5, 3e5], **more})
    fit = fk.fit(data, "weibull")
    assert fit.status == "ok" and "`runout_at=300000`" in notes(fit.data)


def test_arrays_as_columns_and_as_keywords():
    data = frame_of_sound_rows()
    assert fk.fit((data.stress, data.cycles, data.runout)).params == fk.fit(data).params
    assert fk.fit(tuple(data.to_numpy().T), runout="3").params == fk.fit(data).params
    with pytest.raises(fk.InputError, match=r"data\[mask\]"):
        fk.fit(data, where=data.stress > 280)
    with pytest.raises(fk.InputError, match="takes the name of a column"):
        fk.fit([1e5, 2e5, 3e5], "weibull", runout=[0, 0, 1])
