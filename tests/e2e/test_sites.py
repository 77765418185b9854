"""Sites that die, return, arrive late, share a name, or are slow."""

import re
import signal

import pytest
from pooled import FEW, FEW_JOB, assert_matches, few_fit, fit, read


def start(lab, relay, *flags, client_flags=()):
    """A run in mid-course whose first site, plan-100, talks through the relay."""
    relay.delay = 0.05
    server = lab.server(*FEW_JOB, "--agents", 3, "--deadline", "1s", *flags)
    clients = [lab.client(FEW[0], "--server", relay.address, *client_flags)]
    clients += [lab.client(file, *client_flags) for file in FEW[1:]]
    server.await_log("answered 3/3")
    return server, clients


def test_site_that_dies_silently_misses_the_deadline_then_resumes_and_counts_once(lab, relay):
    server, clients = start(lab, relay)
    relay.stall()
    clients[0].kill()
    server.await_log(r"answered 2/3.* 1(\.\d+)?s .*missed: plan-100")
    lab.client(FEW[0]).expect(0)
    server.expect(0, "'plan-100' is back")
    assert_matches(lab.result(), few_fit())
    assert len(lab.result()["sites"]) == 3


def test_second_live_process_with_one_name_is_told_why_and_the_first_stays(lab):
    server = lab.server(*FEW_JOB, "--agents", 3)
    first = lab.client(FEW[0])
    server.await_log("'plan-100' joined")
    lab.client(FEW[1], "--name", "plan-100").expect(1, "another live process")
    for file in FEW[1:]:
        lab.client(file)
    server.expect(0)
    assert first.expect(0).log.count("connected to") == 1
    assert_matches(lab.result(), few_fit())


def test_paused_process_that_lost_its_name_does_not_take_it_back(lab):
    server = lab.server(*FEW_JOB, "--agents", 2)
    old = lab.client(FEW[0])
    server.await_log("'plan-100' joined")
    old.signal(signal.SIGSTOP)
    new = lab.client(FEW[0])
    server.await_log("'plan-100' joined", times=2)
    old.signal(signal.SIGCONT)
    old.expect(1, "name")
    lab.client(FEW[1])
    server.expect(0)
    assert new.expect(0).log.count("connected to") == 1


def test_site_that_dies_for_good_leaves_an_incomplete_estimate_with_its_reports_age(lab, relay):
    server, clients = start(lab, relay, "--patience", "2s")
    clients[0].kill()
    server.expect(3)
    result, age = lab.result(), lab.site("plan-100")["report_age_rounds"]
    assert (result["status"], result["rows"]) == ("incomplete", few_fit().nobs)
    assert age > 0
    assert re.search(f"'plan-100' is not connected.*{age} rounds? old", server.out)
    slope = result["coefficients"][1]
    assert slope["estimate"] == pytest.approx(few_fit().params.coinsurance, rel=0.1)
    assert "std_error" not in slope
    clients[1].expect(0, "incomplete")


def test_all_sites_die(lab, relay):
    server, clients = start(lab, relay, "--patience", "2s")
    for client in clients:
        client.kill()
    assert server.expect(3).out.count("is not connected") == 3


def test_coordinator_dies_for_good(lab, relay):
    server, clients = start(lab, relay, client_flags=["--patience", "3s"])
    server.kill()
    for client in clients:
        client.expect(1, "lost the coordinator", "gave up", "--patience")


def test_run_starts_without_everyone_and_the_latecomer_joins(lab):
    server = lab.server(*FEW_JOB, "--agents", 3, "--min-agents", 2)
    for file in FEW[:2]:
        lab.client(file)
    server.await_log(r"(?s)answered 2/2.*waiting .* 1 site yet to join")
    lab.client(FEW[2])
    server.expect(0)
    assert_matches(lab.result(), few_fit())


def test_site_that_never_joins_makes_the_run_incomplete(lab):
    lab.client(FEW[0])
    lab.client(FEW[1])
    server = lab.server(*FEW_JOB, "--agents", 3, "--min-agents", 2, "--patience", "4s")
    assert "1 of the 3 sites (--agents) never joined" in server.expect(3).out


def test_site_returning_with_other_columns_is_refused_and_with_other_rows_starts_anew(lab, relay):
    server, clients = start(lab, relay)
    clients[0].kill()
    rows = read(FEW[:1])
    renamed = rows.rename(columns={"health": "state"})
    lab.client(lab.write("a/plan-100.csv", renamed.to_csv(index=False))).expect(1, "'health'")
    coded = rows.assign(health=1)
    lab.client(lab.write("b/plan-100.csv", coded.to_csv(index=False))).expect(1, "numbers at site")
    changed = lab.write("c/plan-100.csv", rows[:500].to_csv(index=False))
    lab.client(changed)
    server.expect(0, "'plan-100' came back with different data")
    assert_matches(lab.result(), fit("poisson", FEW_JOB[-1], read([changed, *FEW[1:]])))
    assert "different data" in lab.result()["warnings"][0]


def slow_federation(lab, *flags):
    server = lab.server("--model", "custom", "--agents", 2, "--deadline", "200ms", *flags)
    lab.quadratic_agent("quick", center=1)
    lab.quadratic_agent("slow", center=3, delay="600ms")
    return server


def test_slow_site_shows_as_late_and_builds_no_backlog(lab):
    slow_federation(lab, "--rounds", 30).expect(0, "late: slow")
    slow = lab.site("slow")
    assert slow["disconnects"] == 0
    assert 2 <= slow["late"] <= 11
    # With a backlog, the k-th answer would come 0.4 k seconds after its request.
    assert 0.6 <= slow["answer_seconds"] < 1.6


def test_site_that_is_always_late_is_named_with_its_time_and_the_flag(lab):
    server = slow_federation(lab, "--patience", "3s").expect(3)
    assert re.search(r"'slow' typically answers in [\d.]+m?s.*--deadline", server.out)
    assert lab.result()["status"] == "incomplete"


def test_late_answers_can_be_kept(lab):
    slow_federation(lab, "--late-answers", "keep").expect(0)
    assert lab.estimates() == pytest.approx([2, 2])
    assert lab.site("slow")["late"] > 0
