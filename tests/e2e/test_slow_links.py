"""Links on which one message takes longer than the keepalive allows for silence."""

import numpy as np
import pytest
from middleboxes import Middlebox, StallingMiddlebox
from raw_agent import RawAgent

COLUMNS = 160
# A Hessian is 104 kB.
HESSIAN_BYTES = 8 * (COLUMNS + 1) * (COLUMNS + 2) // 2
HASTY = ["--keepalive", "2s"]


def write_wide_table(lab, columns):
    rows = np.random.default_rng(1).normal(size=(600, columns + 1)).round(3)
    rows[:, 0] = rows[:, 0] > 0
    header = ",".join(["y", *(f"x{k}" for k in range(columns))])
    np.savetxt(lab.folder / "wide.csv", rows, "%g", ",", header=header, comments="")
    return lab.folder / "wide.csv", rows


def run_over(lab, link, table, *job):
    server = lab.server("--formula", "y ~ .", "--agents", 1, "--overwrite", *HASTY, *job)
    server.await_log("listening")
    client = lab.client(table, "--server", link.address, *HASTY)
    assert "disconnected" not in server.expect(0).log
    assert "lost" not in client.expect(0).log


def test_a_long_answer_keeps_its_link_and_no_stale_one_queues_behind_it(lab):
    table, rows = write_wide_table(lab, COLUMNS)
    with Middlebox(lab.address) as fast:
        run_over(lab, fast, table, "--model", "linear")
    with Middlebox(lab.address, rate=HESSIAN_BYTES / 5) as slow:
        run_over(lab, slow, table, "--model", "linear", "--deadline", "auto")
    assert lab.site("wide")["late"] > 0
    assert slow.carried["up"] < fast.carried["up"] + HESSIAN_BYTES / 2
    design = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    assert lab.estimates() == pytest.approx(np.linalg.lstsq(design, rows[:, 0], None)[0], abs=1e-7)


def test_a_long_answer_keeps_its_link_through_a_proxy_that_pushes_back(lab):
    table, _ = write_wide_table(lab, 260)
    with StallingMiddlebox(lab.address, rate=25_000) as slow:
        run_over(lab, slow, table, "--model", "linear", "--rounds", 1)
    assert slow.carried["up"] > 270_000


def test_a_large_late_answer_is_dropped_only_if_the_user_set_the_deadline(lab):
    table, _ = write_wide_table(lab, COLUMNS)
    job = ["--model", "linear", "--formula", "y ~ .", "--deadline", "200ms", "--patience", "3s"]
    with Middlebox(lab.address, rate=HESSIAN_BYTES) as slow:
        server = lab.server(*job, "--agents", 1)
        server.await_log("listening")
        lab.client(table, "--server", slow.address)
        server.expect(1, "after the deadline of 200ms")


def test_a_long_request_keeps_its_link_and_a_long_goodbye_arrives(lab):
    table, _ = write_wide_table(lab, 10)
    with Middlebox(lab.address, rate=15_000) as slow:
        run_over(lab, slow, table, "--model", "mlp", "--hidden", 600, "--rounds", 1)
    assert slow.carried["down"] > 60_000


def test_a_site_that_keeps_losing_its_link_is_not_called_slow(lab):
    server = lab.server("--model", "custom", "--agents", 1, "--patience", "5s")
    for times in range(1, 4):
        with RawAgent(lab.address) as agent:
            agent.join("a")
            agent.receive("request")
            if times == 3:
                server.expect(1, "lost its link 2 times")
        if times < 3:
            server.await_log("is disconnected", times=times)
    assert "deadline" not in server.log
