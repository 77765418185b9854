"""report.html as Chromium shows it, and the CSV files beside it."""

import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest
from harness import ROOT
from PIL import Image
from pooled import FEW, FEW_JOB, read

MARKUP = "z<img src=x>&amp;"
FORMULA = "=SUM(A1)"


class Page(HTMLParser):
    """The document that Chromium made of the report, and its picture."""

    def __init__(self, lab, links=False):
        super().__init__()
        self.links = links
        self.tags, self.texts = set(), []
        picture = lab.folder / "page.png"
        # It reads one local file; nothing may leave the machine.
        flags = [
            *("--headless", "--no-sandbox", "--disable-gpu", "--no-first-run"),
            *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--no-proxy-server",
            f"--user-data-dir={lab.folder / 'browser'}",
            *("--window-size=1000,3200", f"--screenshot={picture}", "--dump-dom"),
        ]
        url = (lab.out / "report.html").as_uri()
        self.feed(lab.start(*flags, url, program="chromium").expect(0).out)
        image = Image.open(picture).convert("RGB")
        self.pixels = {colour: count for count, colour in image.getcolors(1 << 24)}

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            assert name not in ("src", "href") or (self.links and value.startswith("#"))

    def handle_data(self, data):
        self.texts.append(data)


def test_page_has_every_part_and_names_stay_text(lab):
    rows = read(FEW).replace({"health": {"good": MARKUP}, "coinsurance": {50: MARKUP, 95: FORMULA}})
    data = lab.write("all.csv", rows.rename(columns={"diseases": "-x"}).to_csv(index=False))
    job = ["--model", "poisson", "--formula", "visits ~ health + `-x`", "--loss", 0.5]
    lab.run(*job, "--data", data, "--site-column", "coinsurance", command="simulate").expect(0)

    page = Page(lab)
    assert {"table", "svg"} <= page.tags and not {"img", "script"} & page.tags
    assert {"Estimates", "Forest plot", "Convergence", "Attendance"} <= set(page.texts)
    # The level is a row of the table and of the forest plot, and the site has two rows of its own.
    assert "health" + MARKUP in page.texts and [*map(str.strip, page.texts)].count(MARKUP) == 4
    assert any(text.startswith("converged after") for text in page.texts)

    table = pd.read_csv(lab.out / "coefficients.csv")
    assert list(table.estimate) == pytest.approx(lab.estimates(), rel=1e-14)
    trace = pd.read_csv(lab.out / "rounds.csv")
    assert list(trace["round"]) == list(range(1, lab.result()["rounds"] + 1))
    assert trace.missed.sum() == sum(site["missed"] for site in lab.result()["sites"])
    assert "'" + FORMULA in set(trace.lost_sites)
    assert not trace.lost_sites.dropna().str.match("[=+@-]").any()


def test_a_study_draws_each_kind_of_figure_and_names_stay_text(lab):
    rows = read(FEW).replace({"health": {"good": MARKUP}, "coinsurance": {50: MARKUP, 95: FORMULA}})
    study = """
        [[analysis]]
        name = "table"
        model = "describe"
        formula = "health ~ diseases + factor(coinsurance)"
        [[analysis]]
        name = "curves"
        model = "kaplan-meier"
        formula = "Surv(diseases, visits > 0) ~ health"
        time-step = 2
        [[analysis]]
        name = "model"
        model = "logistic"
        formula = "I(visits > 0) ~ health + ns(diseases, df = 2)"
        per-site = true
        term-tests = true
        validate = "sites"
    """
    data = lab.write("all.csv", rows.to_csv(index=False))
    flags = ["--data", data, "--site-column", "coinsurance"]
    lab.run("--study", lab.write("study.toml", study), *flags, command="simulate").expect(0)

    page = Page(lab, links=True)
    assert "polygon" in page.tags and not {"img", "script"} & page.tags
    drawn = {"diseases, mean (SD)", "at risk", "Splines", "meta-analysis (REML)", "mean prediction"}
    assert drawn <= set(page.texts)
    assert str((rows.health == MARKUP).sum()) in page.texts
    for name in "table/summary", "model/per_site", "model/validation", "model/calibration":
        cells = pd.read_csv(lab.out / f"{name}.csv", dtype=str).to_numpy()
        assert "'" + FORMULA in cells and FORMULA not in cells
    curves = pd.read_csv(lab.out / "curves/curves.csv")
    assert curves.groupby("group").events.sum()[MARKUP] == sum(
        rows[rows.health == MARKUP].visits > 0
    )


def test_a_paper_s_tables_are_labelled_and_each_figure_is_also_a_file(lab):
    example = ROOT / "examples/rotterdam"
    files = sorted(example.glob("*.csv"))
    study = (example / "study.toml").read_text().replace("Positive nodes", MARKUP)
    flags = ["--study", lab.write("study.toml", study), "--site", *files]
    lab.run(*flags, command="simulate").expect(0)

    page = Page(lab, links=True)
    assert not {"img", "script"} & page.tags
    texts = {" ".join(text.split()) for text in page.texts}
    everyone = pd.concat(map(pd.read_csv, files))
    rows = everyone[everyone.nodes > 0]
    assert {
        "overall",
        "SMD",
        "Chemotherapy, n (%)",
        f"{rows.chemo.sum()} ({100 * rows.chemo.mean():.1f})",
        "Tumour size, mm",
        "reference",
        f"log({MARKUP})",
        "1.017 (1.011 to 1.022)",
        f"{len(everyone)} rows in the files",
        f"{len(everyone) - len(rows)} rows outside the subset",
    } <= texts

    def words_in(figure):
        return list(ElementTree.parse(lab.out / figure).getroot().itertext())

    assert MARKUP in words_in("balance/balance.svg")
    treated = rows[rows.hormonal == 1]
    assert str((treated.days / 365.25 > 3.75).sum()) in words_in("survival/survival.svg")
    assert "treat all" in words_in("risk/decision.svg")
    assert "mean prediction" in words_in("risk/calibration.svg")
    assert any("incidence of relapse" in each for each in words_in("relapse/incidence.svg"))
    methods = (lab.out / "hazard/methods.txt").read_text()
    assert all(each in methods for each in ("one baseline", "Efron", "robust", "log1p(pgr)"))


def test_grid_of_100_sites_by_1000_rounds_shows_the_true_shares(lab):
    data = lab.write("all.csv", read(FEW)[::4].to_csv(index=False))
    job = ["--model", "linear", "--formula", "visits ~ 1", "--rounds", 1000]
    flags = ["--data", data, "--sites", 100, "--loss", 0.25, "--participation", 0.8]
    lab.run(*job, *flags, "--log-level", "warning", command="simulate").expect(0)
    page = Page(lab)
    assert "a column is 8 rounds" in page.texts
    assert sum(bool(re.fullmatch(r"site-\d+", text)) for text in page.texts) == 200
    answered, missed = page.pixels[(0x00, 0x72, 0xB2)], page.pixels[(0xE6, 0x9F, 0x00)]
    assert 0.15 < missed / (answered + missed) < 0.3
    assert (lab.out / "report.html").stat().st_size < 3e6


def test_trace_goes_on_across_a_restart(lab):
    lab.run(*FEW_JOB, "--site", *FEW, "--max-rounds", 2).expect(3)
    lab.run(*FEW_JOB, "--site", *FEW).expect(0, "resuming")
    trace = pd.read_csv(lab.out / "rounds.csv")
    assert list(trace["round"]) == list(range(1, lab.result()["rounds"] + 1))
