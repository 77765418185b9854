"""Sites whose codes, labels or events differ are matched, with a warning, or named in an error."""

import numpy as np
import pandas as pd
import pytest

ROWS = np.arange(60)
SIZES = {1: "small", 2: "middle", 3: "large"}


def stata(lab, name, labels, codes, **columns):
    """In `y`, each row has the place of its code, from 0."""
    table = pd.DataFrame({"g": np.int16(codes)[ROWS % len(codes)], "x": ROWS % 7, **columns})
    table["y"] = ROWS % len(codes) + (ROWS // len(codes) % 2 - 0.5) / 10
    path = lab.folder / f"{name}.dta"
    table.to_stata(path, write_index=False, value_labels={"g": labels} if labels else None)
    return path


def fit(lab, sites, model, formula, *flags):
    job = ["--model", model, "--formula", formula, "--site", *sites, "--overwrite"]
    return lab.run(*job, *flags, command="simulate")


@pytest.mark.parametrize(
    ("labels", "codes", "warning"),
    [
        ({1: "klein", 2: "mittel", 3: "groß"}, [1, 2, 3], "1 is 'small' at 'a' and 'klein' at 'b'"),
        ({1: "small", 2: "middle"}, [1, 2, 3], "3 is 'large' at 'a' and has no label at 'b'"),
        ({0: "small", 1: "middle", 2: "large"}, [0, 1, 2], "matched by label"),
        ({3: "Small", 2: "Middle", 1: "Large"}, [3, 2, 1], "matched by label"),
    ],
)
def test_levels_are_matched_with_a_warning(lab, labels, codes, warning):
    sites = [stata(lab, "a", SIZES, [1, 2, 3]), stata(lab, "b", labels, codes)]
    fit(lab, sites, "linear", "y ~ factor(g)").expect(0)
    assert lab.estimates() == pytest.approx([0, 1, 2], abs=1e-7)
    assert any(warning in each for each in lab.result()["warnings"])


def test_codes_are_numbers_at_all_sites_if_one_has_some_without_a_label(lab):
    sites = [stata(lab, "a", {0: "none"}, [0]), stata(lab, "b", {0: "none"}, [0, 1, 2])]
    fit(lab, sites, "linear", "y ~ g").expect(0)
    assert lab.estimates() == pytest.approx([0, 1], abs=1e-7)
    sites.append(stata(lab, "c", {0: "none"}, [0]))
    fit(lab, sites, "linear", "y ~ g", "--secure-aggregation").expect(0)
    assert lab.estimates() == pytest.approx([0, 1], abs=1e-7)


REVERSED = {3: "small", 2: "middle", 1: "large"}


@pytest.mark.parametrize(
    ("labels", "job"),
    [
        ({0: "S", 1: "M", 2: "L"}, ["linear", "y ~ g"]),
        ({1: "any", 2: "any", 3: "big"}, ["linear", "y ~ g"]),
        (REVERSED, ["ordinal", "g ~ x"]),
        (REVERSED, ["linear", "g ~ x"]),
        (REVERSED, ["linear", "y ~ x", "--subset", "g == 1"]),
        (REVERSED, ["linear", "y ~ x", "--subset", 'g > "small"']),
        ({1: "S", 2: "M", 3: "L"}, ["linear", "y ~ x", "--subset", 'g == "large"']),
        ({1: "S", 2: "M", 3: "L"}, ["linear", 'y ~ I(g == "large")']),
    ],
)
def test_where_that_is_ambiguous_both_sites_are_named(lab, labels, job):
    sites = [stata(lab, "a", SIZES, list(SIZES)), stata(lab, "b", labels, list(labels))]
    fit(lab, sites, *job).expect(1, "site 'a'", "site 'b'", "differ")


@pytest.mark.parametrize(
    ("condition", "warned"),
    [("zip == 7", True), ("zip %in% c('07', '8')", True), ("as.numeric(zip) == 7", False)],
)
def test_a_comparison_of_text_at_one_site_and_numbers_at_another_is_named(lab, condition, warned):
    digits = np.array(["07", "8", "9"])[ROWS % 3]
    sites = [
        stata(lab, name, None, [1], zip=own)
        for name, own in (("a", digits), ("b", digits.astype(int)))
    ]
    fit(lab, sites, "linear", f"y ~ I({condition})").expect(0)
    warnings = " ".join(lab.result().get("warnings", []))
    assert ("as text at site 'a'" in warnings and "as numbers at site 'b'" in warnings) == warned


def test_a_date_is_never_pooled_with_a_date_time(lab):
    days = pd.DataFrame({"y": ROWS % 7, "t": pd.date_range("2020-01-01", periods=60)})
    sites = [lab.folder / "a.dta", lab.folder / "b.dta"]
    for path, kind in zip(sites, ("td", "tc"), strict=True):
        days.to_stata(path, write_index=False, convert_dates={"t": kind})
    for term in "t", "as.numeric(t)", "I(t + 30 > '2020-02-15')":
        fit(lab, sites, "linear", f"y ~ {term}").expect(1, "dates at site 'a'", "times at site 'b'")
    fit(lab, sites, "linear", "y ~ as.Date(t) + I(t > '2020-02-15')").expect(0)


def survival_site(lab, name, young, old):
    rows = [f"{1 + k},{k % 5},{(young, old)[k % 2]},{k % 2}\n" for k in range(40)]
    return lab.write(f"{name}.csv", "t,x,status,old\n" + "".join(rows))


CURVE = ["kaplan-meier", "Surv(t, status) ~ 1", "--time-step", 5]
YOUNG = ["--subset", "old == 0"]


@pytest.mark.parametrize(
    ("codes", "flags", "events"),
    [
        ([(1, 2), (1, 2)], YOUNG, 0),
        ([(1, 1), (1, 2)], YOUNG, 0),
        ([(1, 1), (2, 2)], ["--subset", 'site == "a"'], 0),
        ([(1, 1), (1, 1), (2, 2)], ["--subset", 'site != "c"', "--secure-aggregation"], 0),
        ([(1, 0), (1, 1)], YOUNG, 40),
        ([(2, 1), (2, 1)], YOUNG, 40),
        ([(1, 1), (1, 1)], [], 80),
        ([(0, 0), (0, 0)], [], 0),
        ([("alive", "dead")], YOUNG, 0),
        ([("stayed", "moved")], [*YOUNG, "--event", "moved"], 0),
        ([(1, 2), (1, 0)], [*YOUNG, "--event", "1"], 40),
    ],
)
def test_the_whole_columns_of_all_sites_decide_what_the_event_is(lab, codes, flags, events):
    sites = [survival_site(lab, name, *own) for name, own in zip("abc", codes, strict=False)]
    fit(lab, sites, *CURVE, *flags).expect(0)
    assert lab.result()["groups"][0]["events"] == events
    cox = fit(lab, sites, "cox", "Surv(t, status) ~ x", *flags)
    cox.expect(0) if events else cox.expect(1, "no events")


@pytest.mark.parametrize(
    ("codes", "flags"), [([(1, 2), (1, 0)], []), ([(1, 1), (1, 1)], ["--disclosure", "strict"])]
)
def test_where_they_do_not_the_event_must_be_named(lab, codes, flags):
    sites = [survival_site(lab, name, *own) for name, own in zip("ab", codes, strict=True)]
    fit(lab, sites, *CURVE, *YOUNG, *flags).expect(1, "--event")


@pytest.mark.parametrize(
    ("labels", "event", "warned"),
    [
        ({0: "dead", 1: "alive"}, "alive", True),
        ({0: "stayed", 1: "moved"}, "moved", False),
        ({1: "yes", 2: "no"}, "yes", False),
        ({1: "stayed", 2: "moved"}, "moved", True),
    ],
)
def test_a_labelled_event_follows_its_codes_unless_they_follow_no_rule(lab, labels, event, warned):
    fit(lab, [stata(lab, "a", labels, list(labels))], "logistic", "g ~ x").expect(0)
    assert lab.result()["event"] == event and bool(lab.result().get("warnings")) == warned
