"""An agent written from the .proto files alone, which a test can make misbehave."""

import importlib
import queue
import subprocess
import sys
import tempfile

import grpc
from harness import ROOT, TIMEOUT

with tempfile.TemporaryDirectory() as generated:
    files = sorted((ROOT / "proto").rglob("*.proto"))
    subprocess.run(["protoc", "-I", ROOT / "proto", "--python_out", generated, *files], check=True)
    sys.path.insert(0, generated)
    protocol = importlib.import_module("flexaladin.v1.coordinator_pb2")
    sys.path.pop(0)

OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]


class RawAgent:
    """Its objective is |x - center|^2 / 2, and it reports at the consensus."""

    def __init__(self, address, center=0.0, dimension=2, options=(), credentials=None):
        self.center, self.dimension = center, dimension
        options = [*OPTIONS, *options]
        self.channel = (
            grpc.secure_channel(address, credentials, options)
            if credentials
            else grpc.insecure_channel(address, options)
        )
        self._outgoing = queue.SimpleQueue()
        join = self.channel.stream_stream(
            "/flexaladin.v1.Coordinator/Join",
            response_deserializer=protocol.CoordinatorMessage.FromString,
        )
        self._incoming = join(iter(self._outgoing.get, None), timeout=TIMEOUT, wait_for_ready=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._outgoing.put(None)
        self.channel.close()

    def send_bytes(self, data):
        self._outgoing.put(data)

    def send(self, **kind):
        self.send_bytes(protocol.AgentMessage(**kind).SerializeToString())

    def receive(self, *kinds):
        """The next message of one of these kinds."""
        for message in self._incoming:
            kind = message.WhichOneof("kind")
            if kind in kinds:
                return getattr(message, kind)
            assert kind != "goodbye", message
        raise AssertionError("the stream ended without a goodbye")

    def hello(self, name, version=1):
        self.send(hello={"protocol_version": version, "name": name, "instance": id(self)})

    def join(self, name, **offers):
        self.hello(name)
        self.receive("welcome")
        custom = {"initial_point": [0] * self.dimension, "hessian_form": "FORM_SCALAR"}
        self.send(profile={"custom": custom | offers})

    def answer_to(self, request):
        offset = [y - self.center for y in request.consensus]
        report = {
            "point": list(request.consensus),
            "gradient": offset,
            "curvature": {"form": "FORM_SCALAR", "values": [1]},
            "value": sum(d * d for d in offset) / 2,
        }
        kind = "evaluation" if request.HasField("evaluation") else "report"
        if kind == "evaluation":
            report["hessian"] = report.pop("curvature")
        return {"id": request.id, "sent_micros": request.sent_micros, kind: report}

    def serve(self):
        while isinstance(message := self.receive("request", "goodbye"), protocol.RoundRequest):
            self.send(answer=self.answer_to(message))
        return message
