"""Stata, SPSS and SAS files, as R's haven and pandas write them."""

import ctypes
import gzip
import shutil

import numpy as np
import pandas as pd
import pytest
from harness import call
from pooled import PLANS

# Each file holds the demo's table in its own way, and expected.csv as a person would read it.
WRITE = r"""
library(haven)
t <- read.csv(commandArgs(TRUE))[, c("visits", "diseases", "health")]
n <- nrow(t)
kinds <- c(excellent = 1, good = 2, fair = 3, poor = 4)
code <- unname(kinds[t$health])
bands <- c("10" = 1, "20-29" = 2, "sehr früh" = 3)
band <- rep(1:3, length.out = n)
day <- as.Date("1959-12-01") + (seq_len(n) * 37) %% 400
holes <- list(c(3, 50), c(7, 90, 91))
write.csv(transform(t, diseases = replace(diseases, holes[[1]], NA), day = day,
                    health = replace(health, holes[[2]], NA), band = names(bands)[band]),
          "expected.csv", row.names = FALSE, fileEncoding = "UTF-8")

tagged <- function(x, at) replace(x, at, tagged_na("a"))
stata <- data.frame(visits = labelled(t$visits, c(none = 0)), day = day,
                    diseases = tagged(t$diseases, holes[[1]]), band = labelled(band, bands),
                    health = labelled(tagged(code, holes[[2]]), c(kinds, refused = tagged_na("a"))))
write_dta(stata, "new.dta")
spss <- data.frame(visits = t$visits, day = day, band = labelled(band, bands),
                   diseases = labelled_spss(replace(t$diseases, holes[[1]], c(-8, -9)),
                                            na_range = c(-9, -1)),
                   health = labelled_spss(replace(code, holes[[2]], 10), c(kinds, refused = 10),
                                          na_values = 10))
write_sav(spss, "plain.sav")
write_sav(spss, "packed.zsav", compress = "zsav")
sas <- data.frame(visits = t$visits, day = day, band = names(bands)[band],
                  diseases = replace(t$diseases, holes[[1]], NA),
                  health = replace(t$health, holes[[2]], ""))
write_xpt(sas, "five.xpt", version = 5)
write_xpt(sas, "eight.xpt", version = 8)
write_sas(sas, "table.sas7bdat")
sas$health <- structure(replace(code, holes[[2]], NA), format.sas = "KINDS")
write_sas(sas, "coded.sas7bdat")
"""
FILES = ["new.dta", "plain.sav", "packed.zsav", "five.xpt", "eight.xpt", "table.sas7bdat"]
TERMS = "visits ~ diseases + health + I(day < '1960-03-01')"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    (folder / "write.R").write_text(WRITE)
    call("env", "LC_ALL=C.UTF-8", "Rscript", "write.R", PLANS[0], cwd=folder)
    return folder


def fit(lab, formula, *flags):
    return lab.run(
        "--formula", formula, "--model", "linear", "--overwrite", *flags, command="simulate"
    )


def coefficients(lab, *arguments):
    fit(lab, *arguments).expect(0)
    return {each["name"]: each["estimate"] for each in lab.result()["coefficients"]}


@pytest.mark.parametrize("name", FILES)
def test_labels_dates_and_declared_missing_values_give_the_csvs_fit(lab, files, name):
    expected = coefficients(lab, TERMS + " + factor(band)", "--site", files / "expected.csv")
    # The content tells the format.
    renamed = lab.write("site.gz", gzip.compress((files / name).read_bytes()))
    got = coefficients(lab, TERMS + " + factor(band)", "--site", renamed)
    assert got == pytest.approx(expected, rel=1e-9) and "factor(band)sehr früh" in got
    assert lab.site("site")["rows_left_out"] == 5


def make_catalog(name, labels):
    """The bytes of a .sas7bcat, which only ReadStat itself writes."""
    library, pieces = ctypes.CDLL("libreadstat.so.1"), []

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def keep(data, size, _):
        pieces.append(ctypes.string_at(data, size))
        return size

    library.readstat_writer_init.restype = library.readstat_add_label_set.restype = ctypes.c_void_p
    writer, of_doubles = ctypes.c_void_p(library.readstat_writer_init()), 5
    library.readstat_set_data_writer(writer, keep)
    codes = ctypes.c_void_p(library.readstat_add_label_set(writer, of_doubles, name))
    for code, label in enumerate(labels, 1):
        library.readstat_label_double_value(codes, ctypes.c_double(code), label)
    assert library.readstat_begin_writing_sas7bcat(writer, None) == 0
    assert library.readstat_end_writing(writer) == 0
    return b"".join(pieces)


def test_a_sas_table_takes_its_labels_from_the_catalog_beside_it(lab, files):
    expected = coefficients(lab, TERMS, "--site", files / "expected.csv")
    site = ["--site", shutil.copy(files / "coded.sas7bdat", lab.folder)]
    assert "health" in coefficients(lab, TERMS, *site)
    lab.write("formats.sas7bcat", make_catalog(b"KINDS", [b"excellent", b"good", b"fair", b"poor"]))
    assert coefficients(lab, TERMS, *site) == pytest.approx(expected, rel=1e-9)


def test_labels_are_categories_even_if_they_look_like_numbers(lab, files):
    site = ["--site", files / "plain.sav", files / "new.dta"]
    assert list(coefficients(lab, "visits ~ band", *site))[1:] == ["band20-29", "bandsehr früh"]
    assert any("only some values of column 'visits'" in each for each in lab.result()["warnings"])
    assert list(coefficients(lab, "visits ~ band", *site, "--ignore-labels", "band"))[1:] == [
        "band"
    ]
    only_ten = ["--missing", "band=2,sehr früh"]
    fit(lab, "band ~ visits", *site, *only_ten).expect(1, "'band'", "--ignore-labels")
    fit(lab, "visits ~ I(band * 2)", *site, *only_ten).expect(1, "'band'", "--ignore-labels")
    kept = ["--site", files / "plain.sav", "--not-missing", "health=10"]
    assert "healthrefused" in coefficients(lab, "visits ~ health", *kept)


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_files_from_pandas(lab, version):
    rows = np.arange(60)
    table = pd.DataFrame({"dose": np.float32(0.1) * (1 + rows % 2).astype("float32")})
    table["town"] = pd.Categorical.from_codes(rows % 3, ["Bern", "Genève", "Zürich"])
    table["y"] = 2.0 * (rows % 2) + 3 * (rows % 3 == 2)
    table.to_stata(lab.folder / "t.dta", version=version, write_index=False)
    got = coefficients(lab, "y ~ factor(dose) + town", "--site", lab.folder / "t.dta")
    expected = {"(Intercept)": 0, "factor(dose)0.2": 2, "townGenève": 0, "townZürich": 3}
    assert got == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_is_an_error(lab, files, name):
    whole = (files / name).read_bytes()
    for size in 300, len(whole) // 2 + 1, len(whole) // 2 // 80 * 80 + 80:
        fit(lab, TERMS, "--site", lab.write(name, whole[:size])).expect(1, name, "cut short")
