"""A flag means what was typed: no value is dropped, and none loses its brackets or commas."""

import os

import pytest

CODES = ["I", "II", "[Not Available]", "[Unknown]", "Unknown, not asked", "<=5", "-9", "III"]
TABLE = "y,stage\n" + "".join(f'{k % 7},"{CODES[k % 8]}"\n' for k in range(80))
JOB = ["--model", "describe", "--formula", "~ factor(stage)"]


def missing_levels(lab, *flags, **options):
    site = ["--site", lab.write("[a].csv", TABLE)]
    lab.run(*JOB, *site, *flags, command="simulate", **options).expect(0)
    return set(CODES) - {level["name"] for level in lab.result()["summary"][0]["levels"]}


@pytest.mark.parametrize(
    ("value", "missing"),
    [
        ("[Not Available]", {"[Not Available]"}),
        ("[Not Available],[Unknown]", {"[Not Available]", "[Unknown]"}),
        ("stage=[Unknown]", {"[Unknown]"}),
        ("Unknown, not asked", {"Unknown, not asked"}),
        ('I,stage="<=5", "Unknown, not asked"', {"I", "<=5", "Unknown, not asked"}),
        ("[I,II]", {"I", "II"}),
        ("[-9]", {"-9"}),
    ],
)
@pytest.mark.parametrize("source", ["flag", "file", "environment"])
def test_a_code_is_taken_as_it_is_written(lab, source, value, missing):
    if source == "flag":
        got = missing_levels(lab, "--missing", value)
    elif source == "file":
        got = missing_levels(lab, "--config", lab.write("job.toml", f"missing = ['{value}']"))
    else:
        got = missing_levels(lab, env={**os.environ, "FLEXALADIN_MISSING": value})
    assert got == missing


def test_names_keep_their_brackets_and_quoted_commas(lab):
    data = lab.write("a.csv", "".join(f"{k % 7},{k % 5},{k % 3}\n" for k in range(40)))
    columns = ["--columns", "[y]", '"dose, mg",z', "--allow-columns", "[y]", '"dose, mg"']
    lab.run(
        "--model", "linear", "--formula", "`[y]` ~ `dose, mg`", "--site", data, *columns
    ).expect(0)


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        (["--subset", "y > 1", "--subset", "y < 5"], 2),
        (["--seed", "1", "--seed=2"], 2),
        (["--decimal", "point", "--decimal", "comma"], 2),
        (["--overwrite", "--overwrite=false"], 2),
        (["--subset", "y > 1", "--subset", "y > 1"], 0),
        (["--tolerance", "1e-3", "--tolerance", "0.001"], 0),
        (["--overwrite", "--overwrite=true"], 0),
        (["--missing", "I", "--missing", "II"], 0),
    ],
)
def test_only_a_list_may_be_given_twice_with_different_values(lab, flags, code):
    run = lab.run(*JOB, "--site", lab.write("a.csv", TABLE), *flags, command="simulate")
    run.expect(code, f"{flags[0]} is given twice" if code else "")
