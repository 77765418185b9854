"""Training in mini-batches, between real processes."""

import math
import shutil
import signal

import numpy as np
import pytest
from harness import ROOT
from raw_agent import RawAgent, protocol
from weights_file import saved_weights

TRAIN = ["--model", "custom", "--batch-size", 1]
TENSOR = {"names": ["w"], "shape": [2]}


def join(agent, name, **changes):
    training = {"need": "NEED_TRAINING", "tensors": [TENSOR], "terms": 1} | changes
    agent.join(name, training=training)


def answer(agent, request, numbers=(), **training):
    fields = {"id": request.id, "sent_micros": request.sent_micros, "training": training}
    agent.send(answer=fields, numbers=np.array(numbers, np.float32).tobytes())


def test_more_weights_than_a_message_holds_travel_in_pieces(lab):
    count = 2_100_001
    server = lab.server(*TRAIN, "--agents", 2, "--rounds", 3, "--epochs", 1)
    agents = [lab.quadratic_agent(name, center, count) for name, center in [("a", 1), ("b", 3)]]
    server.expect(0, f"training {count} parameters")
    weights = saved_weights(lab.out)
    # Each step of 0.05 goes a tenth of the way to the optimum at 2, less what the pull holds back.
    assert len(weights) == count and np.all(weights == weights[0]) and 0.4 < weights[0] < 0.6
    for agent in agents:
        agent.expect(0, f"{count} numbers, the last {weights[-1]:g}")
    assert lab.result()["coefficients"] == []


def test_a_stopped_run_resumes_and_a_finished_one_hands_out_its_weights_again(lab):
    job = [*TRAIN, "--agents", 2]
    server = lab.server(*job, "--rounds", 10**6)
    agents = [lab.quadratic_agent(name, center) for name, center in [("a", 1), ("b", 3)]]
    server.await_log(r"round +30 ")
    server.signal(signal.SIGTERM)
    stopped = int(server.expect(128 + signal.SIGTERM).await_log(r"saved after round (\d+)")[1])
    lab.server(*job, "--rounds", stopped + 5).expect(0, f"resuming after round {stopped}")
    assert lab.estimates() == pytest.approx([2, 2], abs=1e-3)
    assert len((lab.out / "training.csv").read_text().splitlines()) == 1 + stopped + 6
    for agent in agents:
        agent.expect(0)
    server = lab.server(*job, "--rounds", stopped + 5)
    agents = [lab.quadratic_agent(name, center) for name, center in [("a", 1), ("b", 3)]]
    assert "repeated from an earlier run" in server.expect(0).out
    agents[0].expect(0, "2 numbers, the last 2", "weights of an earlier run")


def test_the_sample_checkpoint_resumes(lab):
    lab.out.mkdir()
    shutil.copy(ROOT / "tests/samples/v1/checkpoint-training", lab.out / "checkpoint")
    server = lab.server(*TRAIN, "--agents", 2)
    lab.quadratic_agent("a", 1), lab.quadratic_agent("b", 3)
    server.expect(0, "resuming after round 2")
    assert lab.estimates() == pytest.approx([2, 2], abs=1e-3)
    assert lab.site("a")["answered"] == 60


@pytest.mark.parametrize(
    ("numbers", "training", "named"),
    [
        ([1], {"loss": 1}, "4 bytes of weights instead of 8"),
        ([1, math.nan], {"loss": 1}, "not all finite"),
        ([1, 1], {"loss": math.inf}, "loss or distance is not finite"),
        ([1, 1], {"loss": 1, "score": {"loss": 1}}, "positive number of rows"),
    ],
)
def test_an_invalid_answer_is_refused_and_costs_no_round(lab, numbers, training, named):
    server = lab.server("--model", "custom", "--agents", 1, "--rounds", 1)
    with RawAgent(lab.address) as agent:
        join(agent, "raw")
        answer(agent, agent.receive("request"), [0, 0])
        answer(agent, agent.receive("request"), numbers, **training)
        agent.send(piece={"total": 8}, numbers=np.float32(5).tobytes())
        answer(agent, agent.receive("request"), [7], loss=1)
        answer(agent, agent.receive("request"), reviews=[{"loss": 2}, {"loss": 1}])
        assert agent.receive("goodbye").result.status == "finished"
    server.expect(0, "site 'raw'", named)
    assert (lab.out / "weights.safetensors").read_bytes()[-8:] == np.float32([5, 7]).tobytes()


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"terms": 0}, "0 terms"),
        ({"tensors": [TENSOR, TENSOR]}, "'w', which is empty or taken"),
        ({"tensors": [{"names": ["w"], "shape": [2**31] * 3}]}, "limit of 250000000"),
        ({"tensors": [TENSOR, {"names": ["f"], "role": 2, "type": 'F32"'}]}, "role or type"),
        ({"tensors": []}, "nothing to train"),
    ],
)
def test_an_impossible_model_is_refused(lab, changes, named):
    server = lab.server("--model", "custom", "--agents", 1)
    with RawAgent(lab.address) as agent:
        join(agent, "raw", **changes)
        agent.receive("goodbye")
    server.expect(1, "site 'raw'", named)


def test_pieces_cannot_pass_the_size_of_the_model(lab):
    server = lab.server("--model", "custom", "--agents", 1, "--patience", "2s")
    with RawAgent(lab.address) as agent:
        join(agent, "raw")
        agent.receive("request")
        agent.send(piece={"total": 2**40}, numbers=b"1234")
        assert agent.receive("goodbye").reason == protocol.Goodbye.REASON_REFUSED
    server.expect(1, "the limit of 8 bytes")
