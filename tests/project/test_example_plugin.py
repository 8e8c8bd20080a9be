"""The tutorial's package, installed and used as a stranger would."""

import io
import shutil

import pandas as pd
import pytest
from support import ROOT, run_python

PACKAGE = ROOT / "examples/birnbaum-saunders"
DATA = ROOT / "examples/simulated_steel.csv"
MODEL = "-m", "birnbaum-saunders"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    shutil.copytree(PACKAGE, folder / "source")
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    installed = run_python(
        "-m", "pip", "install", *offline, "-t", folder / "site", folder / "source"
    )
    assert installed.returncode == 0, installed.stderr

    def call(*arguments):
        result = run_python(*arguments, cwd=folder, PYTHONPATH=folder / "site")
        assert result.returncode == 0, result.stderr
        return result.stdout

    call.folder = folder
    return call


def table(python, *arguments):
    return pd.read_csv(io.StringIO(python("-m", "fatigue_cli", *arguments, "--format", "csv")))


def test_the_tutorial_shows_the_package_and_it_is_short():
    tutorial = (ROOT / "docs/plugins.md").read_text("utf-8")
    model = (PACKAGE / "fatigue_birnbaum_saunders/model.py").read_text("utf-8")
    assert len(model.splitlines()) <= 50
    assert model in tutorial


def test_the_tutorial_starts_with_a_curve_that_installs(tmp_path):
    tutorial = (ROOT / "docs/plugins.md").read_text("utf-8")
    for language, name in (("python", "fatigue_palmgren.py"), ("toml", "pyproject.toml")):
        block = tutorial.split(f"```{language}\n")[1].split("```")[0]
        (tmp_path / name).write_text(block, "utf-8")
    assert (ROOT / "examples/palmgren.py").read_text("utf-8") in tutorial
    site, offline = tmp_path / "site", ("--no-deps", "--no-build-isolation", "--no-index")
    assert run_python("-m", "pip", "install", *offline, "-t", site, tmp_path).returncode == 0
    command = "-m", "fatigue_cli", "fit", DATA, "-m", "palmgren"
    assert run_python(*command, cwd=site, PYTHONPATH=site).stdout.startswith("palmgren: ")


def test_every_verb(python):
    listed = table(python, "models").set_index("name")
    assert listed.provider["birnbaum-saunders"] == "fatigue-birnbaum-saunders"
    runs = [table(python, "models", name).runs[0] for name in listed.index if "birnbaum" in name]
    assert runs[0].startswith("compiled: ") and runs[1] == "by its own fit hook"
    assert table(python, "fit", DATA, *MODEL, "--save", "fit.json").status[0] == "ok"
    assert table(python, "compare", DATA).set_index("model")["rank"]["birnbaum-saunders"] >= 1
    question = "--at-stress", 400, "-p", 0.05, "--confidence", 0.95, "--resamples", 199
    life = table(python, "predict", "fit.json", *question, "--plot", "life.png").iloc[0]
    assert 0 < life.lower < life.estimate
    stresses = "--design-stress", 280, "--high-stress", 520
    plan = table(python, "plan", "test", "fit.json", *stresses, "--stop-at", 5e6, "--specimens", 20)
    assert plan.specimens.sum() == 20
    ages = table(
        python, "plan", "replacement", "fit.json", "--at-stress", 400, "--cost-ratio", 0.02
    )
    assert 0 < ages.age[0] < 10 * life.estimate
    python("-m", "fatigue_cli", "report", DATA, *MODEL, "-o", "report.html")
    assert "birnbaum-saunders" in (python.folder / "report.html").read_text("utf-8")


CHECK = f"""
import numpy as np, fatigue_kernels as fk
from scipy.stats import fatiguelife
from fatigue_kernels.testing import check_model
data = fk.read_specimens({str(DATA)!r})
for name in ("birnbaum-saunders", "birnbaum-saunders-compiled"):
    assert set(check_model(name).values()) == {{"passed"}}
    fit = fk.fit(data, name)
    beta0, beta1, alpha = fit.params.values()
    law = fatiguelife(alpha, scale=np.exp(beta0) * data.stress**beta1)
    expected = np.where(data.runout, law.logsf(data.cycles), law.logpdf(data.cycles)).sum()
    bound = fit.life(400, 0.05, 0.95, resamples=199).lower
    print(fit.loglik - expected, fit.stderr["beta1"], bound)
"""


def test_both_models_conform_and_agree(python):
    plain, compiled = (
        [float(x) for x in line.split()] for line in python("-c", CHECK).splitlines()
    )
    assert plain[0] == pytest.approx(0, abs=1e-8)
    assert compiled == pytest.approx(plain, rel=1e-4, abs=1e-8)
