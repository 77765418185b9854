"""A hub over a long life: many jobs at once, changing members, backups, damage and full disks."""

import json
import resource
import shutil
import signal

from harness import ROOT, wait_until
from pooled import FEW, FEW_JOB, assert_matches, few_fit, fit, read
from standing import NAMES, Standing

AUTO = ["--approve", "auto"]
ENDLESS = [*FEW_JOB, "--rounds", 10**9]


def limit_file_size(process, size):
    """To the process, the disk is then full at that size of any file."""
    resource.prlimit(process.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def truncate(path):
    path.write_bytes(path.read_bytes()[:40])


def test_a_small_job_passes_a_long_one_whose_submit_says_who_is_awaited(lab, standing):
    standing.start(*AUTO)
    endless = standing.analyst("submit", *ENDLESS, "--out", lab.folder / "endless")
    endless.await_log(r"'poisson model: visits ~ .*' running, after round \d+; ")
    standing.submit(*FEW_JOB).expect(0)
    assert_matches(lab.result(), few_fit())
    standing.sites[NAMES[0]].signal(signal.SIGSTOP)
    endless.await_log(rf"waiting for '{NAMES[0]}'\n")
    formula = "visits ~ diseases"
    others = ["--only-sites", ",".join(NAMES[1:])]
    standing.submit("--model", "poisson", "--formula", formula, *others).expect(0)
    assert_matches(lab.result(), fit("poisson", formula, read(FEW[1:])))
    assert "1 open job, with 1 analysis running" in lab.status().expect(0).out


def test_a_site_serves_other_jobs_while_its_data_command_runs(lab, standing):
    hold, name = lab.folder / "hold", NAMES[0]
    wait = f"if [ -e {hold} ]; then touch {hold}.seen; fi; while [ -e {hold} ]; do sleep 0.05; done"
    standing.start_hub("--allow-sites", name)
    standing.start_site(name, *AUTO, "--data-command", f"slow={wait}; cat {FEW[0]}")
    standing.hub.await_log("is connected")
    hold.touch()
    job = ["--model", "poisson", "--formula", "visits ~ diseases"]
    slow, cancelled = (standing.detach(*job, "--dataset", "slow") for _ in range(2))
    wait_until(lab.folder.joinpath("hold.seen").exists, "the command")
    standing.submit(*job).expect(0)
    standing.analyst("cancel", cancelled).expect(0)
    wait_until(lambda: standing.audit(name, job=cancelled, decision="withdrawn"), "its entry")
    hold.unlink()
    standing.fetch(slow).expect(0)


def test_the_memory_that_a_wide_fit_needs_at_the_hub_follows_its_curvature(lab, standing):
    rows = "".join(f"{k % 7},a{k % 701},b{k % 709},c{k % 719}\n" for k in range(20_000))
    standing.start_hub("--allow-sites", NAMES[0], "--max-memory", "50MB")
    standing.start_site(NAMES[0], *AUTO, data=[lab.write("wide.csv", f"y,a,b,c\n{rows}")])
    wide = ["--model", "linear", "--formula", "y ~ a + b + c", "--rounds", 2]
    standing.submit(*wide, "--hessian", "exact").expect(1, "at the hub, whose --max-memory is 50")
    standing.submit(*wide).expect(0)
    assert lab.result()["rounds"] == 2


def test_the_operator_adds_and_removes_members_without_a_restart(lab):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann,bob").expect(0)
    standing = Standing(lab, certs)
    flags = ["--allow-sites", ",".join(NAMES[1:]), "--analysts", "bob"]
    standing.start_hub(*flags)
    standing.start_site(NAMES[0]).expect(1, "does not list")
    standing.analyst("members", "--add-site", NAMES[0], who="analysts/bob").expect(1, "operator")
    added = ["--add-site", NAMES[0], "--add-analyst", "ann"]
    assert "ann, bob" in standing.analyst("members", *added, who="coordinator").expect(0).out
    for name in NAMES:
        standing.start_site(name, *AUTO)
    standing.submit(*FEW_JOB).expect(0)
    assert_matches(lab.result(), few_fit())

    endless = standing.submit(*ENDLESS)
    endless.await_log("after round")
    removed = ["--remove-site", NAMES[1], "--remove-analyst", "bob"]
    standing.analyst("members", *removed, who="coordinator").expect(0)
    standing.sites[NAMES[1]].expect(1, "removed")
    endless.expect(1, f"site '{NAMES[1]}' was removed")
    standing.hub.kill()
    standing.start_hub(*flags).await_log("stays removed")
    standing.analyst("jobs", who="analysts/bob").expect(1, "removed")
    standing.submit(*FEW_JOB).expect(0)
    assert [site["name"] for site in lab.result()["sites"]] == sorted({*NAMES} - {NAMES[1]})


def test_jobs_are_removed_by_command_and_by_retention(lab, standing):
    standing.start(*AUTO)
    for _ in range(3):
        standing.submit(*FEW_JOB).expect(0)
    standing.analyst("remove", 3).expect(0)
    standing.fetch(3).expect(1, "has been removed")
    standing.hub.kill()
    standing.start_hub("--keep-jobs", 1).await_log("job 1: removed")
    standing.fetch(2).expect(0)
    state = lab.folder / "hub"
    files = {str(path.relative_to(state)) for path in state.rglob("*") if path.is_file()}
    assert files == {"jobs/2", "jobs/3.removed", "outputs/2-0"}
    assert standing.detach(*FEW_JOB) == 4


def test_a_backup_of_a_running_hub_is_restored_with_its_results_and_its_queue(lab, standing):
    standing.start(*AUTO)
    standing.submit("--study", standing.study).expect(0)
    before = standing.result("counts")
    standing.detach(*ENDLESS)
    state, backup = lab.folder / "hub", lab.folder / "backup"
    wait_until((state / "checkpoints/2-0").exists, "a checkpoint")
    lab.start("backup", "--state", state, "--out", backup).expect(0)
    lab.start("backup", "--state", state, "--out", backup).expect(1, "already holds")
    lab.start("backup", "--state", lab.out, "--out", lab.folder / "x").expect(1, "a hub's --state")
    lab.start("restore", "--backup", backup, "--state", state).expect(1, "another process")
    standing.hub.kill()
    shutil.rmtree(state)
    shutil.rmtree(lab.out)
    lab.start("restore", "--backup", backup, "--state", state).expect(0)
    standing.start_hub().await_log("job 2: resuming after round")
    standing.fetch(1).expect(0)
    assert standing.result("counts") == before

    truncate(state / "outputs/1-0")
    copy = lab.start("backup", "--state", state, "--out", lab.folder / "second")
    assert "2 jobs" in copy.expect(1, "outputs/1-0 is damaged").out


def test_a_damaged_output_costs_only_its_own_analysis(lab, standing):
    standing.start(*AUTO)
    standing.submit("--study", standing.study).expect(0)
    page, counts = (lab.out / "report.html").read_text(), standing.result("counts")
    truncate(lab.folder / "hub/outputs/1-0")
    standing.fetch(1).expect(1, "'counts'", "outputs/1-0 is damaged", "submit the job again")
    assert (lab.out / "report.html").read_text() == page and standing.result("counts") == counts

    shutil.rmtree(lab.out)
    standing.fetch(1).expect(1, "outputs/1-0 is damaged")
    assert standing.result("diseases")["status"] == "converged"
    for name in "report.html", "counts/error.txt":
        assert "outputs/1-0 is damaged" in (lab.out / name).read_text()
    standing.submit("--study", standing.study).expect(0)
    assert not standing.result("counts")["repeated"] and standing.result("diseases")["repeated"]


def test_a_site_s_damaged_files_are_named_and_block_nothing_else(lab, standing):
    name = NAMES[0]
    standing.start_hub("--allow-sites", name)
    standing.start_site(name)
    jobs = [["--model", "linear", "--formula", f"visits ~ {x}"] for x in ("diseases", "health")]
    standing.approve(standing.detach(*jobs[0]), [name])
    standing.fetch(1).expect(0)
    (ruling,) = (standing.state(name) / "rulings").iterdir()
    standing.approve(standing.detach(*jobs[1]), [name])
    standing.submit(*jobs[1]).expect(0)
    standing.sites[name].kill()
    for path in ruling, standing.state(name) / "data.json":
        truncate(path)
    site = standing.start_site(name)
    standing.detach(*jobs[0])
    site.await_log("job 4 from .* is waiting")
    assert "data.json is damaged" in site.log and "INVALID_ARGUMENT" not in site.log
    assert "job 4" in standing.staff("approve", name).expect(0, f"{ruling} is damaged").out
    assert "withdrawn" in standing.staff("reject", name, 3).expect(0).out
    standing.detach(*jobs[1])
    site.await_log("job 5 from .* is waiting")
    standing.approve(4, [name])
    standing.fetch(4).expect(0)


def test_a_hub_with_a_full_disk_pauses_and_goes_on(lab, standing):
    standing.start_hub()
    waiting = standing.submit("--study", standing.study)
    waiting.await_log("is waiting")
    limit_file_size(standing.hub, 100)
    for name in NAMES:
        standing.start_site(name, *AUTO)
    waiting.await_log("the hub is paused until it can write: cannot write .*outputs/1-")
    assert lab.status().expect(0).out.startswith("paused")
    standing.analyst("submit", "--detach", *FEW_JOB).expect(1, "did not accept")
    limit_file_size(standing.hub, resource.RLIM_INFINITY)
    waiting.expect(0)
    assert_matches(standing.result("counts"), few_fit())
    assert len(standing.audit(NAMES[0], event="sent", kind="profile")) == 2


def test_a_site_with_a_full_disk_leaves_no_broken_line(lab, standing):
    standing.start(*AUTO)
    standing.submit(*FEW_JOB).expect(0)
    wait_until(lambda: standing.audit(NAMES[0], event="ended"), "the last entry")
    log, site = standing.state(NAMES[0]) / "audit.jsonl", standing.sites[NAMES[0]]
    limit_file_size(site, log.stat().st_size + 50)
    standing.submit(*FEW_JOB).expect(1, "audit log")
    limit_file_size(site, resource.RLIM_INFINITY)
    standing.submit(*FEW_JOB).expect(0)
    assert {json.loads(line)["job"] for line in log.read_text().splitlines()} == {1, 3}


def test_version_1_of_the_members_and_of_the_approved_jobs_still_opens(lab, standing):
    """In the samples, only the second analysis of job 1 has ended. Job 2 ran under that job's
    approval, and was removed."""
    samples = ROOT / "tests/samples/v1"
    shutil.copytree(samples / "hub-state-with-members", lab.folder / "hub")
    shutil.copytree(samples / "site-state-with-approved-jobs", standing.state(NAMES[0]))
    standing.start(*AUTO).fetch(1).expect(0)
    assert_matches(standing.result("counts"), few_fit())
    assert len(standing.result("diseases")["sites"]) == 2 and "'diseases'" not in standing.hub.log
    members = json.loads(standing.analyst("members", "--json").expect(0).out)
    assert "west" in members["sites"] and members["removed_analysts"] == ["bob"]
    assert standing.detach(*FEW_JOB) == 3
    assert "withdrawn" in standing.staff("reject", NAMES[0], 2).expect(0).out


def test_names_cannot_steer_or_reorder_a_terminal(lab, standing):
    steering, reversing = "\x1b[2J", "\u202e"
    name, level = f"no{reversing}rth", f"a{steering}{reversing}"
    rows = "".join(f"{k % 7},{level if k % 2 else 'A'}\n" for k in range(40))
    data = lab.write("data.csv", f"y,g{reversing}{steering}\n{rows}")
    analyses = "".join(
        f'[[analysis]]\nname = "{model}{reversing}"\nmodel = "{model}"\nformula = "{formula}"\n'
        for model, formula in (("linear", "y ~ ."), ("describe", "~ ."))
    )
    study = lab.write("names.toml", f'title = "t\\u001b[2J{reversing}"\n{analyses}')
    standing.start_hub("--allow-sites", name)
    site = standing.start_site(name, data=[data])
    waiting = standing.submit("--study", study, "--name", f"ann{reversing}{steering}")
    site.await_log("is waiting")
    standing.staff("approve", name).expect(0)
    standing.staff("approve", name, 1).expect(0)
    assert "a\\x1b[2J\\u202e" in waiting.expect(0).out
    for command in ["jobs"], ["jobs", 1], ["members"], ["status"]:
        assert "\\u202e" in standing.analyst(*command).expect(0).out
    for process in lab.processes:
        shown = process.out + process.log
        assert "\x1b" not in shown and reversing not in shown, shown
