"""Each ordinary way to save a file gives the clean file's result."""

import gzip
import unicodedata

import pytest
from pooled import FEW, fit, read

ROWS = read(FEW[:1]).head(200).replace({"good": "très bon"})
ROWS = ROWS[["visits", "diseases", "health"]]
CLEAN = ROWS.to_csv(index=False)
EXPECTED = list(fit("linear", "visits ~ health + diseases", ROWS).params)
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": ROWS.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "old Macintosh": CLEAN.replace("\n", "\r"),
    "decimal commas": ROWS.to_csv(index=False, sep=";", decimal=","),
    "spaces": CLEAN.replace(",", " , "),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "title": "Visits in 1975,,\n\n" + CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "other order and case": ROWS.iloc[:, ::-1].rename(columns=str.upper).to_csv(index=False),
}
JOB = ["--model", "linear", "--formula", "visits ~ health + diseases"]


@pytest.mark.parametrize("form", FORMS)
def test_saved_form(lab, form):
    sites = [lab.write("a.csv", CLEAN), lab.write("b.csv", FORMS[form])]
    lab.run(*JOB, "--site", *sites).expect(0)
    assert lab.result()["rows"] == 400
    assert lab.estimates() == pytest.approx(EXPECTED)


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_a_guessed_encoding_gets_one_warning(lab, command):
    site = ["--site", lab.write("a.csv", FORMS["Windows-1252"])]
    lab.run(*JOB, *site, command=command).expect(0)
    (warning,) = lab.result()["warnings"]
    assert "a.csv line" in warning and "not UTF-8, so it is read as Windows-1252" in warning
    lab.run(*JOB, *site, "--encoding", "cp1252", "--overwrite", command=command).expect(0)
    assert not lab.result().get("warnings")


def test_headerless_file_takes_its_names_from_a_flag(lab):
    site = ["--site", lab.write("a.data", ROWS.to_csv(index=False, header=False))]
    lab.run(*JOB, *site).expect(1, "no column 'visits'", "--columns")
    lab.run(*JOB, *site, "--columns", "visits,diseases,health").expect(0)
    assert lab.estimates() == pytest.approx(EXPECTED)


def test_a_column_of_text_at_one_site_and_numbers_at_another_names_site_and_line(lab):
    other = lab.write("b.csv", ROWS.assign(diseases="many").to_csv(index=False))
    lab.run(*JOB, "--site", lab.write("a.csv", CLEAN), other).expect(
        1, "'diseases'", "text at site 'b'", "line 2"
    )


@pytest.mark.parametrize("labels", [("-1", "+1"), ("0", "1"), ("1", "2")])
def test_libsvm_labels(lab, labels):
    rows = ROWS.assign(seen=(ROWS.visits > 0) * 1, fair=(ROWS.health == "excellent") * 1)
    text = "".join(
        f"{labels[row.seen]} 1:{row.diseases}{' 2:1' * row.fair}\n" for row in rows.itertuples()
    )
    lab.run("--model", "logistic", "--data", lab.write("rows", text), "--sites", 3).expect(0)
    reference = fit("logistic", "seen ~ diseases + fair", rows)
    assert lab.estimates() == pytest.approx(list(reference.params))
