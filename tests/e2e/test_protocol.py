"""Agents that break the protocol or its limits."""

import contextlib
import math

import grpc
import pytest
from harness import SANITIZED
from raw_agent import RawAgent, protocol

CUSTOM = ["--model", "custom"]


def test_agent_written_from_the_protocol_alone_joins_a_cpp_agent(lab):
    server = lab.server(*CUSTOM, "--agents", 2)
    lab.quadratic_agent("cpp", center=1)
    with RawAgent(lab.address, center=4) as agent:
        agent.join("raw")
        assert agent.serve().reason == protocol.Goodbye.REASON_RUN_ENDED
    server.expect(0)
    # The C++ agent's curvature along (1, 1) is 2, and the other's is 1.
    assert lab.estimates() == pytest.approx([2, 2])


def test_cpp_agent_is_called_back_in_each_round(lab):
    server = lab.server(*CUSTOM, "--agents", 2)
    agent, _ = lab.quadratic_agent("a", center=1), lab.quadratic_agent("b", center=3)
    server.expect(0, "evaluated")
    assert agent.expect(0).out.splitlines() == ["1 0 nan", "2 2 4", "3 2 4"]


@pytest.mark.parametrize(
    ("evaluation", "named"),
    [
        ({"point": [9, 9]}, "another point"),
        ({"value": math.inf}, "not finite"),
        ({"gradient": [0]}, "length 1 instead of 2"),
        ({"audit": {"kink": 2}}, "audit is impossible"),
    ],
)
def test_invalid_evaluation_is_refused_and_asked_for_again(lab, evaluation, named):
    server = lab.server(*CUSTOM, "--agents", 1)
    with RawAgent(lab.address, center=4) as agent:
        agent.join("odd", evaluates=True)
        while not (request := agent.receive("request")).HasField("evaluation"):
            agent.send(answer=agent.answer_to(request))
        answer = agent.answer_to(request)
        answer["evaluation"].update(evaluation)
        agent.send(answer=answer)
        agent.serve()
    server.expect(0, "site 'odd'", named)
    assert (lab.site("odd")["refused"], lab.estimates()) == (1, [4, 4])


@pytest.mark.parametrize(
    ("spoilt", "named"),
    [
        ({"gradient": [math.nan, 0]}, "gradient holds NaN"),
        ({"point": [0, math.inf]}, "point holds infinity"),
        ({"value": 1e300}, "value holds a number larger"),
        ({"point": [0, 0, 0]}, "length 3 instead of 2"),
        ({"curvature": {"form": "FORM_DENSE", "values": [1, 2, 1]}}, "indefinite"),
    ],
)
def test_invalid_report_is_refused_attributed_and_not_booked_as_loss(lab, spoilt, named):
    server = lab.server(*CUSTOM, "--agents", 1)
    with RawAgent(lab.address, center=4) as agent:
        agent.join("odd")
        answer = agent.answer_to(agent.receive("request"))
        answer["report"].update(spoilt)
        agent.send(answer=answer)
        agent.serve()
    server.expect(0, "site 'odd'", named, "refused: odd")
    assert (lab.site("odd")["refused"], lab.site("odd")["missed"]) == (1, 0)
    assert lab.estimates() == pytest.approx([4, 4])


def test_unknown_repeated_and_unreadable_messages_are_refused_and_counted(lab):
    server = lab.server(*CUSTOM, "--agents", 1)
    with RawAgent(lab.address, center=4) as agent:
        agent.join("odd")
        answer = agent.answer_to(agent.receive("request"))
        agent.send(answer={**answer, "id": 999})
        agent.send_bytes(b"\xff\xff\xff")
        agent.send()
        agent.send(answer=answer)
        agent.send(answer=answer)
        agent.serve()
    server.expect(0, "request 999", "does not parse", "unknown kind", "twice")
    assert lab.site("odd")["refused"] == 4
    assert lab.estimates() == pytest.approx([4, 4])


def test_site_whose_answers_are_never_valid_ends_the_run_incomplete(lab):
    server = lab.server(*CUSTOM, "--agents", 2, "--deadline", "500ms", "--patience", "3s")
    lab.quadratic_agent("good", center=1)
    with RawAgent(lab.address, center=math.nan) as agent:
        agent.join("odd")
        agent.serve()
    assert "site 'odd' dropped out (its answer is invalid" in server.expect(3).out
    assert lab.estimates() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("name", "version", "named"),
    [
        ("future", 2, "protocol version 2"),
        ("x" * 65, 1, "1 to 64 bytes"),
        ("a\n12:00:00 error: forged", 1, "control characters"),
        ("x" * 5000, 1, "the limit is 4096"),
    ],
    ids=["version", "long name", "line break", "long hello"],
)
def test_bad_hello_is_refused_with_the_reason(lab, name, version, named):
    server = lab.server(*CUSTOM, "--agents", 1)
    with RawAgent(lab.address) as agent:
        agent.hello(name, version)
        goodbye = agent.receive("goodbye")
    assert goodbye.reason == protocol.Goodbye.REASON_REFUSED
    assert named in goodbye.message
    lab.quadratic_agent("good", center=1)
    assert "\n12:00:00 error" not in server.expect(0, named).log


def test_dimension_1500_with_dense_hessians(lab):
    server = lab.server(*CUSTOM, "--agents", 2, "--deadline", "200s")
    for name, center in ("a", 1), ("b", 3):
        lab.quadratic_agent(name, center, dimension=1500)
    server.expect(0, "18.1 MB")
    assert lab.estimates() == pytest.approx([2] * 1500)


def test_dimension_over_the_limit_is_refused_at_both_ends(lab):
    server = lab.server(*CUSTOM, "--agents", 1, "--patience", "3s")
    lab.quadratic_agent("big", 1, 2_000_001).expect(1, "2000000")
    server.expect(1, "site 'big'", "2000000")


def test_dense_hessians_over_the_limit_are_refused_before_any_is_sent(lab):
    server = lab.server(*CUSTOM, "--agents", 1, "--hessian", "exact")
    lab.quadratic_agent("big", 1, 4001).expect(1)
    server.expect(1, "dimension 4001", "4000", "diagonal")


@pytest.mark.parametrize("megabytes", [8, 200])
def test_oversized_answer_is_refused_and_not_booked_as_loss(lab, megabytes):
    server = lab.server(*CUSTOM, "--agents", 2, "--patience", "3s")
    lab.quadratic_agent("good", center=1)
    with RawAgent(lab.address) as agent:
        agent.join("big")
        agent.receive("request")
        agent.send_bytes(bytes(megabytes << 20))
        assert "the limit is" in agent.receive("goodbye").message
    server.expect(3, "refused site 'big'")
    assert (lab.site("big")["refused"], lab.site("big")["missed"]) == (1, 0)


@pytest.mark.skipif(SANITIZED, reason="AddressSanitizer holds freed memory back")
def test_enormous_message_is_cut_off_at_the_memory_quota(lab):
    server = lab.server(*CUSTOM, "--agents", 1)
    with RawAgent(lab.address) as agent:
        agent.send_bytes(bytes(1000 << 20))
        with pytest.raises(grpc.RpcError):
            agent.receive("goodbye")
    assert server.memory_kib("VmHWM") < 600 << 10
    lab.quadratic_agent("good", center=1)
    server.expect(0)


def test_connections_over_the_limit_are_turned_away_and_the_run_goes_on(lab):
    server = lab.server(*CUSTOM, "--agents", 1)
    server.await_log("listening")
    with contextlib.ExitStack() as crowd:
        for _ in range(70):
            crowd.enter_context(RawAgent(lab.address))
        server.await_log("limit of 66 connections")
    lab.quadratic_agent("good", center=1)
    server.expect(0)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_second_server_on_the_same_port_fails_to_start(lab, host):
    lab.server(*CUSTOM, "--agents", 1).await_log("listening")
    same = ["--listen", lab.address.replace("127.0.0.1", host), "--out", lab.folder / "other"]
    lab.server(*CUSTOM, "--agents", 1, *same).expect(1, "Address already in use")


@pytest.mark.skipif(SANITIZED, reason="AddressSanitizer holds freed memory back")
def test_memory_is_flat_over_5000_rounds_with_a_client_that_never_reads(lab):
    dimension = 100
    server = lab.server(*CUSTOM, "--agents", 2, "--deadline", "2ms", "--rounds", 100_000)
    lab.quadratic_agent("good", center=1, dimension=dimension)
    small_window = [("grpc.http2.bdp_probe", 0)]
    with RawAgent(lab.address, dimension=dimension, options=small_window) as deaf:
        deaf.join("deaf")
        server.await_log("round 500 ")
        early = server.memory_kib()
        server.await_log("round 5500 ")
        # Queueing the requests that it does not read would take 8 MB.
        assert server.memory_kib() - early < 2 << 10
        assert "'deaf' is disconnected" not in server.log
