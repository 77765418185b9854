"""The protocol against its descriptors as they were released."""

import subprocess

import numpy as np
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from harness import ROOT
from raw_agent import RawAgent


def descriptors(path):
    return descriptor_pb2.FileDescriptorSet.FromString(path.read_bytes())


SAMPLES = ROOT / "tests/samples/v1"
FIRST_RELEASE = descriptors(SAMPLES / "protocol.binpb")


def declarations(files):
    """Each field, enum value and method, with all that its binary and JSON forms depend on."""

    def of_field(message, field):
        in_oneof = field.HasField("oneof_index")
        oneof = message.oneof_decl[field.oneof_index].name if in_oneof else None
        names = field.name, field.json_name
        return *names, field.number, field.label, field.type, field.type_name, oneof

    def of_scope(name, messages, enums):
        for enum in enums:
            yield from ((name, enum.name, value.name, value.number) for value in enum.value)
        for message in messages:
            inner = f"{name}.{message.name}"
            yield from ((inner, *of_field(message, field)) for field in message.field)
            yield from of_scope(inner, message.nested_type, message.enum_type)

    found = set()
    for file in files.file:
        found.update(of_scope(f"{file.name}:{file.package}", file.message_type, file.enum_type))
        for service in file.service:
            found.update((service.name, method.SerializeToString()) for method in service.method)
    return found


@pytest.mark.parametrize(
    ("sample", "count"), [("protocol.binpb", 222), ("protocol-a3cd6cc.binpb", 692)]
)
def test_nothing_that_was_released_has_changed(tmp_path, sample, count):
    files = sorted((ROOT / "proto").rglob("*.proto"))
    subprocess.run(["protoc", "-I", ROOT / "proto", "-o", tmp_path / "now", *files], check=True)
    released = descriptors(SAMPLES / sample)
    assert sum(len(each) == 8 for each in declarations(released)) == count
    assert declarations(released) - declarations(descriptors(tmp_path / "now")) == set()


def test_a_table_agent_of_the_released_protocol_is_asked_only_what_it_knows(lab):
    pool = descriptor_pool.DescriptorPool()
    for file in FIRST_RELEASE.file:
        pool.Add(file)
    factory = message_factory.MessageFactory(pool)
    agent_message = factory.GetPrototype(pool.FindMessageTypeByName("flexaladin.v1.AgentMessage"))
    values = np.array([1.0, 2, 6, 7])
    moments = {"mean": values.mean(), "squared_deviations": len(values) * values.var()}
    table = {"rows": len(values), "outcome": {"variable": {"column": "y"}, "numeric": moments}}

    server = lab.server("--model", "linear", "--formula", "y ~ 1", "--agents", 2)
    client = lab.client(lab.write("new.csv", "y\n3\n5\n11\n"), "--min-rows", 1)
    with RawAgent(lab.address, dimension=1) as old:
        old.hello("old")
        old.receive("welcome")
        old.send_bytes(agent_message(profile={"table": table}).SerializeToString())
        design = old.receive("setup").design
        scaled = (values - design.outcome_center) / design.outcome_scale
        while hasattr(request := old.receive("request", "goodbye"), "consensus"):
            (point,) = request.consensus
            report = {
                "point": [point],
                "gradient": [(point - scaled).sum()],
                "curvature": {"form": "FORM_DENSE", "values": [len(values)]},
                "value": ((point - scaled) ** 2).sum() / 2,
            }
            answer = {"id": request.id, "sent_micros": request.sent_micros, "report": report}
            old.send_bytes(agent_message(answer=answer).SerializeToString())
    server.expect(0)
    client.expect(0, "to serve the linear model: y ~ 1")
    assert lab.estimates() == pytest.approx([5])
    assert "null_deviance" not in lab.result() and not lab.result()["warnings"]
