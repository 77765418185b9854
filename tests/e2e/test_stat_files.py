"""Stata, SPSS and SAS files, as R's haven and pandas write them."""

import ctypes
import gzip
import shutil
import struct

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
kinds <- c(excellent = 1, fair = 2, good = 3, poor = 4)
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
write_sas(data.frame(x = 1:40, y = (1:40)^2), "squares.sas7bdat")
sas$health <- structure(replace(code, holes[[2]], NA), format.sas = "KINDS9.")
write_sas(sas, "coded.sas7bdat")
"""
FILES = ["new.dta", "plain.sav", "packed.zsav", "five.xpt", "eight.xpt", "table.sas7bdat"]
ROWS = len(pd.read_csv(PLANS[0]))
DOUBLE = 5  # READSTAT_TYPE_DOUBLE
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


def written_by_readstat(write):
    """The bytes of a file that haven cannot write. `write` gets the library and its writer."""
    library, pieces = ctypes.CDLL("libreadstat.so.1"), []

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def keep(data, size, _):
        pieces.append(ctypes.string_at(data, size))
        return size

    for name in "writer_init", "add_label_set", "add_variable":
        getattr(library, f"readstat_{name}").restype = ctypes.c_void_p
    writer = ctypes.c_void_p(library.readstat_writer_init())
    library.readstat_set_data_writer(writer, keep)
    write(library, writer)
    assert library.readstat_end_writing(writer) == 0
    return b"".join(pieces)


def make_catalog(name, labels):
    def write(library, writer):
        codes = ctypes.c_void_p(library.readstat_add_label_set(writer, DOUBLE, name))
        for code, label in enumerate(labels, 1):
            library.readstat_label_double_value(codes, ctypes.c_double(code), label)
        assert library.readstat_begin_writing_sas7bcat(writer, None) == 0

    return written_by_readstat(write)


def test_a_sas_table_takes_its_labels_from_the_catalog_beside_it(lab, files):
    expected = coefficients(lab, TERMS, "--site", files / "expected.csv")
    site = ["--site", shutil.copy(files / "coded.sas7bdat", lab.folder)]
    assert "health" in coefficients(lab, TERMS, *site)
    lab.write("formats.sas7bcat", make_catalog(b"KINDS", [b"excellent", b"fair", b"good", b"poor"]))
    assert coefficients(lab, TERMS, *site) == pytest.approx(expected, rel=1e-9)


def test_labels_are_categories_even_if_they_look_like_numbers(lab, files):
    site = ["--site", files / "plain.sav", files / "new.dta"]
    assert list(coefficients(lab, "visits ~ band", *site))[1:] == ["band20-29", "bandsehr früh"]
    assert any("only some values of column 'visits'" in each for each in lab.result()["warnings"])
    assert list(coefficients(lab, "visits ~ band", *site, "--ignore-labels", "band"))[1:] == [
        "band"
    ]
    for term, rows in ("band == 2", 1), ("band == '10'", 1), ("band == 10 | band > '10'", 2):
        coefficients(lab, "visits ~ 1", *site, "--subset", term)
        assert lab.result()["rows"] == pytest.approx(2 * rows * ROWS / 3, abs=2)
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


def mark_as_deleted(file, rows, counted):
    """ReadStat's 64-bit file, whose second page has all its 40 rows of 16 bytes."""
    data = bytearray(file.read_bytes())
    header, page_size = struct.unpack_from("<II", data, 196)
    page = header + page_size
    assert struct.unpack_from("<HH", data, page + 32) == (0x100, 40)
    data[page + 32] |= 0x80
    for row in rows:
        data[page + 40 + 40 * 16 + row // 8] |= 0x80 >> row % 8
    struct.pack_into("<Q", data, data.index(b"\xf7" * 4) + 56, counted)
    return bytes(data)


def test_rows_that_sas_has_marked_as_deleted_are_left_out(lab, files):
    deleted = [0, 7, 8, 39]
    site = lab.write("a.sas7bdat", mark_as_deleted(files / "squares.sas7bdat", deleted, 4))
    x = np.delete(np.arange(1, 41), deleted)
    got = coefficients(lab, "y ~ x", "--site", site)
    assert [got["x"], got["(Intercept)"]] == pytest.approx(np.polyfit(x, x**2, 1))
    assert "marked as deleted" in lab.result()["warnings"][0]
    site = lab.write("a.sas7bdat", mark_as_deleted(files / "squares.sas7bdat", deleted, 5))
    fit(lab, "y ~ x", "--site", site).expect(1, "counts 5 and marks 4")


def test_and_so_they_are_if_the_rows_are_compressed(lab):
    def write(library, writer):
        library.readstat_writer_set_compression(writer, 1)
        column = ctypes.c_void_p(library.readstat_add_variable(writer, b"y", DOUBLE, 8))
        assert library.readstat_begin_writing_sas7bdat(writer, None, ctypes.c_long(20)) == 0
        for row in range(20):
            library.readstat_begin_row(writer)
            library.readstat_insert_double_value(writer, column, ctypes.c_double(row))
            library.readstat_end_row(writer)

    data = bytearray(written_by_readstat(write))
    (page,) = struct.unpack_from("<I", data, 196)
    # Each pointer's byte of compression is 4 for a row, and 5 once that is deleted.
    kinds = range(page + 56, page + 56 + 24 * struct.unpack_from("<H", data, page + 36)[0], 24)
    data[[at for at in kinds if data[at] == 4][-1]] = 5
    struct.pack_into("<Q", data, data.index(b"\xf7" * 4) + 56, 1)
    got = coefficients(lab, "y ~ 1", "--site", lab.write("a.sas7bdat", bytes(data)))
    assert lab.result()["rows"] == 19 and got == pytest.approx({"(Intercept)": 9})


def test_a_missing_value_tagged_with_an_underscore_is_missing(lab, files):
    # In a transport file, a missing number is its tag and seven zeros.
    whole = (files / "five.xpt").read_bytes()
    assert whole.count(b"." + bytes(7)) == 2
    site = lab.write("a.xpt", whole.replace(b"." + bytes(7), b"_" + bytes(7)))
    coefficients(lab, "visits ~ diseases", "--site", site)
    assert lab.site("a")["missing"] == [{"column": "diseases", "spelling": "._", "cells": 2}]


@pytest.mark.parametrize(
    ("version", "spoilt", "level", "doubt"),
    [
        (118, "сироп".encode()[:-1], "сиро", "part of a letter"),
        (117, "сироп".encode()[:-1], "сиро", "part of a letter"),
        (118, "caféteria".encode("cp1252"), "caféteria", "Windows-1252"),
        (114, "infinité!".encode("cp1252"), "infinité!", "Windows-1252"),
    ],
)
def test_a_bad_byte_spoils_only_its_own_cell(lab, version, spoilt, level, doubt):
    table = pd.DataFrame(
        {"y": np.arange(40.0), "arm": ["A" * 9] + ["B" * 8, "other"] * 19 + ["NA"]}
    )
    table["note"] = table.arm
    table.to_stata(lab.folder / "t.dta", version=version, write_index=False)
    whole = (lab.folder / "t.dta").read_bytes().replace(b"A" * 9, spoilt)
    site = ["--site", lab.write("t.dta", whole.replace(b"B" * 8, "Prüfarm".encode()))]
    got = coefficients(lab, "y ~ 0 + arm", *site)
    assert set(got) == {f"arm{level}", "armPrüfarm", "armother", "armNA"}
    first, second = lab.result()["warnings"]
    assert "'NA' counts as a level" in second and "line 1, column 'arm'" in first and doubt in first
