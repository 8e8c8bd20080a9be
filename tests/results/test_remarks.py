"""Remarks are records, from where they arise to the table, the saved fit and the report."""

import ast
import copy
import pickle
import re

import numpy as np
import pandas as pd
from support import ROOT, simulate_curve, specimens

import fatigue_kernels as fk
from fatigue_kernels._core.remarks import facts, message
from fatigue_kernels.plugin import Remark, add_remark, remarks_in

NOTE, WARNING = Remark("a", "so; it is", severity="note"), Remark("b", "beware", "do this")


def test_a_message_says_each_thing_once_and_the_gravest_first():
    said = message(NOTE, WARNING, NOTE)
    assert said == "beware; do this; so; it is" and facts(said) == "beware; so; it is"
    for again in (pickle.loads(pickle.dumps(said)), copy.deepcopy(said)):
        assert remarks_in(again) == (WARNING, NOTE)


def test_a_plain_text_of_a_plugin_is_one_remark():
    texts = np.array(["mine; all mine", ""], object)
    add_remark(texts, slice(None), NOTE)
    assert [[r.code for r in remarks_in(said)] for said in texts] == [["other", "a"], ["a"]]


def test_tables_give_the_codes_and_can_still_be_stored(tmp_path):
    table = fk.fit(simulate_curve()).predict(stress=[1.0, simulate_curve().stress.median()])
    assert table["remarks"].tolist() == ["extrapolated", ""]
    table.to_parquet(tmp_path / "table.parquet")
    assert pd.read_parquet(tmp_path / "table.parquet")["remarks"].tolist() == ["extrapolated", ""]


def test_a_saved_fit_keeps_its_remarks(tmp_path):
    fk.fit(specimens([300.0] * 4, [1e5, 2e5, 3e5, 4e5])).save(tmp_path / "fit.json")
    (remark,) = remarks_in(fk.load(tmp_path / "fit.json").estimates.message[0])
    assert (remark.code, remark.severity, bool(remark.advice)) == ("one-level", "error", True)


def test_every_code_in_the_source_is_written_out_in_plain_words():
    for file in [*ROOT.glob("fatigue_kernels/**/*.py"), *ROOT.glob("plugins/**/*.py")]:
        for call in ast.walk(ast.parse(file.read_text("utf-8"))):
            if getattr(getattr(call, "func", None), "id", "") == "Remark" and len(call.args) > 1:
                assert re.fullmatch("[a-z]+(-[a-z]+)*", call.args[0].value), file
