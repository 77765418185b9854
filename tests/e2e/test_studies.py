"""Study files, under `run` and `simulate`."""

import json

import pytest
from pooled import FEW, assert_matches, few_fit
from standing import STUDY


def run(lab, text, *flags, command="run"):
    study = lab.write("study.toml", text)
    return lab.run("--study", study, "--site", *FEW, *flags, command=command)


def result(lab, name):
    return json.loads((lab.out / name / "result.json").read_text())


def test_run_fits_a_study_with_lost_answers_and_then_only_what_changed(lab):
    run(lab, STUDY, "--loss", 0.3, "--deadline", "auto").expect(0)
    assert_matches(result(lab, "counts"), few_fit())
    run(lab, STUDY.replace('"diseases"', '"other"') + "l2 = 0.1\n").expect(
        0, "no part of this study"
    )
    assert result(lab, "counts")["repeated"] and result(lab, "other")["l2"] == 0.1
    run(lab, STUDY, "--overwrite").expect(0)
    assert not result(lab, "counts")["repeated"]


def test_simulate_takes_a_study_through_restarts(lab):
    faults = ["--site-restarts", 0.1, "--coordinator-restarts", 0.1, "--loss", 0.2]
    simulated = run(lab, STUDY, *faults, command="simulate").expect(0, "resuming after round")
    assert_matches(result(lab, "counts"), few_fit())
    assert "== diseases" in simulated.out


def test_an_analysis_s_key_beats_a_flag_which_beats_the_top(lab):
    study = "max-rounds = 50\nl2 = 0.5\n" + STUDY + 'max-rounds = 9\nl2 = ""\n'
    run(lab, study.encode("utf-16"), "--max-rounds", 1, command="simulate").expect(3)
    counts, diseases = result(lab, "counts"), result(lab, "diseases")
    assert (counts["status"], counts["l2"]) == ("round_limit", 0.5)
    assert (diseases["status"], diseases["l2"]) == ("converged", 0)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (STUDY.replace("= 1", "= 2"), "format version 2"),
        (STUDY + "fromula = 'y ~ 1'", "line 13: an analysis has no flag 'fromula'"),
        (STUDY + "min-rows = 1", "line 13: an analysis has no flag 'min-rows'"),
        (STUDY + "config = 'x'", "no flag 'config'"),
        (STUDY + "l2 = 'much'", "line 13: --l2 is 'much'"),
        (STUDY + "l2 = [1, 2]", "line 13: l2 takes one value"),
        (STUDY + "l2 = ", "line 13"),
        (STUDY.replace("~ health", "~ + ("), "analysis 'diseases': --formula"),
        (STUDY.replace('"diseases"', '"Counts"'), "two analyses are named"),
        (STUDY.replace('"diseases"', '"../x"'), "'../x'"),
        (STUDY.replace('name = "diseases"', ""), "line 9: this analysis has no name"),
        (STUDY.replace("[[analysis]]", "[analysis]", 1).split("[[")[0], "[[analysis]]"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(lab, text, said):
    run(lab, text).expect(2, "study.toml", said)
    assert not lab.out.exists()
