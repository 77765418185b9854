"""A site's table from a command of its own, and from a real PostgreSQL."""

import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from harness import call, reserve_port, wait_until
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from standing import NAMES

COLUMNS = "visits, coinsurance, diseases, health"


@pytest.fixture
def psql(lab):
    """The start of a command line for a server of this test's own, whose table `t` is FEW[0]."""
    installed = Path(shutil.which("postgres")).resolve()
    release = f"postgresql/{installed.parents[1].name}"
    # It refuses to run as root, and another user may not reach the folder that it is in.
    user = {"user": "nobody"} if os.getuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder, reserve_port() as holder:
        programs = Path(folder, "usr/lib", release, "bin")
        for part in f"lib/{release}", f"share/{release}":
            shutil.copytree(installed.parents[4] / part, Path(folder, "usr", part), symlinks=True)
        if user:
            shutil.chown(folder, "nobody")
        data, port = f"-D{folder}/data", holder.getsockname()[1]
        setup = [data, "--no-sync", "--no-locale", "-EUTF8", "-Uward"]
        call(programs / "initdb", *setup, cwd=folder, **user)
        listen = ["-h127.0.0.1", f"-p{port}", f"-k{folder}", "-F", "-cjit=off"]
        server = lab.start(data, *listen, program=programs / "postgres", cwd=folder, **user)
        server.await_log("ready to accept")
        line = f"PGPORT={port} psql -X -h 127.0.0.1 -U ward postgres"
        names = FEW[0].read_text().partition("\n")[0].split(",")
        types = ", ".join(f"{name} {'text' if name == 'health' else 'float'}" for name in names)
        load = f"""-c 'create table t ({types})' -c "\\copy t from '{FEW[0]}' csv header" """
        call("bash", "-c", f"{line} {load}")
        yield line
        server.signal(signal.SIGINT)
        server.wait()


def client(lab, command, *flags):
    site = ["--server", lab.address, "--name", NAMES[0], "--patience", "60s"]
    return lab.start("client", *site, "--data-command", command, *flags)


@pytest.mark.parametrize("form", ["--csv", ""], ids=["csv", "aligned"])
def test_a_query_gives_the_fit_that_the_file_does(lab, psql, form):
    server = lab.server(*FEW_JOB, "--agents", 3)
    client(lab, f"{psql} {form} -c 'select {COLUMNS} from t'")
    for file in FEW[1:]:
        lab.client(file)
    server.expect(0)
    assert_matches(lab.result(), few_fit())


def test_a_query_that_fails_halfway_is_never_a_shorter_table(lab, psql):
    server = lab.server(*FEW_JOB, "--agents", 1)
    broken = (
        f"copy (select {COLUMNS}, 1 / (900 - row_number() over ()) from t) to stdout csv header"
    )
    script = lab.write("query.sql", broken + ";")
    assert len(call("bash", "-c", f"{psql} -f {script}").splitlines()) == 900
    client(lab, f"{psql} -c '{broken}'").expect(1, "exit code 1", "division by zero")
    client(lab, f"{psql} -c '{broken}' | gzip").expect(1, "exit code 1")
    client(lab, f"{psql} -f {script}").expect(1, "reported an error", "division by zero")
    server.await_log("--data-command")
    assert "division" not in server.log and "psql" not in server.log


def test_a_standing_site_asks_again_for_each_job(lab, standing, psql):
    standing.start_hub()
    site = ["--server", lab.address, "--name", NAMES[0], "--state", standing.state(NAMES[0])]
    query = f"visits={psql} --csv -c 'select {COLUMNS} from t'"
    standing.sites[NAMES[0]] = lab.start("site", *site, "--data-command", query)

    def fit(job, meanwhile="select 1"):
        submitted = standing.submit(*FEW_JOB, "--only-sites", NAMES[0], "--l2", job, "--overwrite")
        standing.sites[NAMES[0]].await_log(f"job {job} from .* is waiting")
        call("bash", "-c", f"{psql} -c '{meanwhile}'")
        standing.approve(job, NAMES[:1])
        return submitted

    fit(1).expect(0)
    before = lab.site(NAMES[0])
    fit(2, "insert into t select * from t").expect(0)
    assert lab.site(NAMES[0])["rows"] == 2 * before["rows"]
    assert lab.site(NAMES[0])["data"]["number"] == before["data"]["number"] + 1
    failed = fit(3, "drop table t").expect(1, "exit code 1")
    assert "does not exist" in standing.sites[NAMES[0]].log and "does not exist" not in failed.log


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("; exit 3", "exit code 3"),
        ("; false; true", "exit code 1"),
        ("; kill -KILL $$", "signal 9"),
        (" >/dev/null", "printed nothing"),
        (" | gzip | dd bs=999 count=1 iflag=fullblock status=none", "cut short"),
        ("; no-such-program", "command not found"),
    ],
)
def test_any_failure_is_an_error(lab, ending, cause):
    site = ["--name", "a", "--state", lab.folder / "state"]
    lab.start("site", *site, "--data-command", f"head -500 {FEW[0]}{ending}").expect(1, cause)


@pytest.mark.parametrize(
    ("said", "fails"),
    [
        ("psql:q.sql:1: FEHLER:  Division durch Null", True),
        ("psql:q.sql:1: erreur : connexion au serveur perdue", True),
        ("psql:C:/q.sql:1: 错误:  除以零", True),
        (r"psql:q.sql:1: \xce\xd8\xc8\xc1\xca\xc0:  0", True),
        ("ОШИБКА:  деление на ноль", True),
        ("psql:q.sql:1: HINWEIS:  Tabelle existiert nicht", False),
        ("psql:q.sql:1: NOTICE:  no error so far", False),
        ("Warning: Permanently added a host", False),
    ],
)
def test_a_failure_is_known_in_any_language_and_a_warning_reaches_the_result(lab, said, fails):
    server = lab.server(*FEW_JOB, "--agents", 1)
    site = client(lab, f"head -500 {FEW[0]}; echo $'{said}' >&2")
    if fails:
        site.expect(1, "reported an error")
        return
    server.expect(0)
    assert any("wrote to standard error" in each for each in lab.result()["warnings"])
    assert said in site.log and said not in server.out + server.log


def await_end(pid):
    status = f"/proc/{pid.read_text().strip()}/status"
    wait_until(lambda: "sleeping" not in call("sh", "-c", f"cat {status} || true"), "its end")


@pytest.mark.parametrize("end", [None, signal.SIGTERM, signal.SIGKILL])
def test_a_command_that_hangs_is_ended_with_all_that_it_started(lab, end):
    # timeout makes a process group of its own.
    pid = lab.folder / "pid"
    hangs = f"head -500 {FEW[0]}; timeout 400 sh -c 'echo $$ >{pid}; exec sleep 400' & wait"
    site = client(lab, hangs, "--data-timeout", "1h" if end else "2s")
    wait_until(lambda: pid.exists() and pid.read_text(), "its start")
    if end:
        site.signal(end)
        site.wait()
    else:
        site.expect(1, "--data-timeout")
    await_end(pid)


def test_a_command_is_ended_though_its_site_dies_as_it_starts(lab):
    pids = [lab.folder / f"pid{k}" for k in range(10)]
    for site in [client(lab, f"echo $$ >{pid}; kill -KILL $PPID; sleep 400") for pid in pids]:
        site.wait()
    for pid in pids:
        await_end(pid)
