"""What an operator sees of a run, and how it is configured."""

import json
import os
import subprocess
import urllib.request

import grpc
import pytest
from harness import PROGRAM, SANITIZED, TIMEOUT
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from raw_agent import OPTIONS

ODD_NAME = 'a"} 1 \\'


@pytest.fixture
def server(lab):
    """A run that waits for a site that has reported and gone."""
    flags = ["--agents", 3, "--min-agents", 2, "--metrics", "127.0.0.1:0"]
    server = lab.server(*FEW_JOB, *flags)
    lab.client(FEW[0], "--name", ODD_NAME)
    gone = lab.client(FEW[1])
    server.await_log("waiting up to")
    gone.kill()
    server.await_log("disconnected")
    return server


def test_status_as_a_table_and_as_json(lab, server):
    status = json.loads(lab.status("--json").expect(0).out)
    assert (status["phase"], status["seats"]) == ("waiting", 3)
    assert status["round"] == server.log.count(" round ") and status["residual"] < 1e-7
    sites = [(site["name"], site["state"], site["staleness"]) for site in status["sites"]]
    assert sites == [(ODD_NAME, "answering", 0), ("plan-50", "offline", 0)]
    assert all(site["answer_seconds"] > 0 for site in status["sites"])
    table = lab.status().expect(0).out
    assert f"waiting; round {status['round']}; 2 of 3 sites" in table
    assert table.splitlines()[-1].split()[:2] == ["plan-50", "offline"]
    server.kill()
    lab.status("--timeout", "200ms").expect(1, lab.address, "refused")


def test_metrics_pass_promtool_and_names_stay_text(lab, server):
    url = server.await_log(r"http://(\S+)/metrics")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = direct.open(url[0], timeout=TIMEOUT).read().decode()
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    rounds = server.log.count(" round ")
    assert f"flexaladin_rounds_total {rounds}\n" in text
    assert f"flexaladin_site_answered_total{{site={json.dumps(ODD_NAME)}}} {rounds}\n" in text
    assert 'flexaladin_site_state{site="plan-50",state="offline"} 1\n' in text
    second = ["--listen", "127.0.0.1:0", "--metrics", url[1]]
    lab.server(*FEW_JOB, "--agents", 1, *second).expect(1, "cannot listen on --metrics")


def test_standard_health_and_reflection(lab):
    lab.server(*FEW_JOB, "--agents", 1).await_log("listening")
    service = b"flexaladin.v1.Coordinator"
    with grpc.insecure_channel(lab.address, OPTIONS) as channel:
        check = channel.unary_unary("/grpc.health.v1.Health/Check")
        serving = b"\x08\x01"
        assert check(b"", timeout=TIMEOUT) == serving
        assert check(bytes([0x0A, len(service)]) + service, timeout=TIMEOUT) == serving
        reflect = channel.stream_stream(
            "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
        )
        list_services, describe = b"\x3a\x00", bytes([0x22, len(service)]) + service
        listed, described = reflect(iter([list_services, describe]), timeout=TIMEOUT)
    assert service in listed and b"RoundRequest" in described


def test_json_logs(lab):
    odd = lab.write(f"{ODD_NAME}.csv", FEW[0].read_text())
    run = lab.run(*FEW_JOB, "--site", odd, FEW[1], "--log-format", "json").expect(0)
    lines = [json.loads(line) for line in run.log.splitlines()]
    assert all({"time", "level", "message"} <= line.keys() for line in lines)
    assert any(ODD_NAME in line["message"] for line in lines)
    rounds = [line for line in lines if "round" in line]
    assert len(rounds) == lab.result()["rounds"]
    assert rounds[-1]["objective"] == lab.result()["objective"]


def test_command_line_beats_the_job_file_which_beats_the_environment(lab):
    job = lab.write("job.toml", "model = 'linear'\nl2 = 2\nrounds = 4\n")
    settings = {
        "CONFIG": str(job),
        "MODEL": "poisson",
        "FORMULA": "visits ~ diseases",
        "SITE": ",".join(map(str, FEW)),
        "OVERWRITE": "true",
    }
    environment = os.environ | {f"FLEXALADIN_{name}": value for name, value in settings.items()}
    lab.run("--l2", 3, env=environment).expect(0)
    result = lab.result()
    assert (result["model"], result["l2"], result["rounds"], len(result["sites"])) == (
        "linear",
        3,
        4,
        3,
    )
    wrong = environment | {"FLEXALADIN_PATIENCE": "5"}
    lab.run(env=wrong).expect(2, "FLEXALADIN_PATIENCE", "'5'")
    refusing = environment | {"FLEXALADIN_INSECURE": "false", "FLEXALADIN_AGENTS": "1"}
    lab.server("--listen", "[::ffff:127.0.0.1]:0", env=refusing).expect(2, "--insecure")


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs terabytes of addresses")
def test_a_limit_on_memory_gives_a_fit_or_an_error_and_never_a_hang(lab):
    def fit_within(megabytes):
        job = ["run", *FEW_JOB, "--site", *FEW, "--out", lab.out, "--overwrite"]
        return lab.start(f"--as={megabytes << 20}", PROGRAM, *job, program="prlimit")

    # The program and its libraries fit, but OpenBLAS's buffer of 128 MiB does not.
    fit_within(150).expect(1, "out of memory")
    for megabytes in range(175, 400, 25):
        assert fit_within(megabytes).wait() in (0, 1)
    fit_within(400).expect(0)
    assert_matches(lab.result(), few_fit())
