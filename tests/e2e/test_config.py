"""--config is TOML, no setting in it is lost, and the looser files of format 1 still work."""

import pytest
from pooled import FEW, FEW_JOB, assert_matches, few_fit

LIST = 'allow-columns = ["visits", "coinsurance", # asked\n  "diseases", "health"]  # approved\n'


def simulate(lab, text, *flags):
    config = lab.write("job.toml", text)
    return lab.run("--config", config, "--site", *FEW, *flags, command="simulate")


@pytest.mark.parametrize(
    "before",
    [
        LIST,
        LIST.replace("\n", "\r\n"),
        "\ufeff" + LIST,
        "deadline = 5s\n" + LIST,
        LIST.replace('"', ""),
        "[default]\n" + LIST,
        'deadline = 5s\nencoding = """\nUTF-8"""\n',
    ],
)
def test_no_rule_is_lost_after_a_list(lab, before):
    simulate(lab, before + "min-rows = 5_000\n", *FEW_JOB).expect(1, "--min-rows 5000")


@pytest.mark.parametrize("loose", ["", "deadline = 5s\n"])
def test_a_hash_in_a_string_is_text(lab, loose):
    data = lab.write("a.csv", FEW[0].read_text().replace("diseases", "# ill"))
    config = lab.write("job.toml", f'{loose}model = "linear"\nformula = "visits ~ `# ill`" # why\n')
    lab.run("--config", config, "--site", data).expect(0)
    assert lab.result()["coefficients"][1]["name"] == "`# ill`"


def test_a_file_in_the_manner_of_ini_still_works(lab):
    lines = [
        "; the demo",
        "model = poisson  # counts",
        f"formula = '{FEW_JOB[-1]}'",
        "overwrite",
        "deadline=5s",
        "allow-columns = visits coinsurance",
        "allow-columns = diseases, health",
        "seed = 007",
    ]
    simulate(lab, "\n".join(lines)).expect(0)
    assert_matches(lab.result(), few_fit())


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('allow-columns = ["visits",\nmin-rows = 5000\n', "line 2"),
        ("allow-columns = [visits,\nmin-rows = 5000\nhidden = [3]\n", "line 1"),
        ('seed = 1\ndisclosure = "strict\n', "line 2"),
        ("allow-columns = visits min-rows = 5000\n", "line 1"),
        ("[rules]\nmin-rows = 5000\n", "no sections"),
        ("min-rows = 1,050\n", "min-rows takes one value"),
        ("allow-columns = []\n", "allow-columns is empty"),
    ],
)
def test_a_file_that_could_lose_a_rule_is_refused(lab, text, named):
    simulate(lab, text, *FEW_JOB).expect(2, "job.toml", named)


def test_a_key_that_comes_twice_is_a_warning(lab):
    text = "min-rows = 5\nseed = 2\nmin-rows = 5000\n"
    simulate(lab, text, *FEW_JOB).expect(0, "sets min-rows twice; '5' holds")
