"""The messages of the protocol, made from the descriptors that the build put here."""

from collections.abc import Iterable
from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_pool: Any = descriptor_pool.DescriptorPool()
_descriptors = files("flexaladin").joinpath("protocol.binpb").read_bytes()
# Every message's class is made here and kept: protobuf 4.22 to 4.24 crash when a dictionary fills
# a field whose class does not exist.
_classes: dict[str, Any] = {}


def _make_classes(descriptors: Iterable[Any]) -> None:
    for descriptor in descriptors:
        _classes[descriptor.full_name] = message_factory.GetMessageClass(descriptor)
        _make_classes(descriptor.nested_types)


for _file in descriptor_pb2.FileDescriptorSet.FromString(_descriptors).file:
    _pool.Add(_file)
    _make_classes(_pool.FindFileByName(_file.name).message_types_by_name.values())


def _message(name: str) -> Any:
    return _classes[f"flexaladin.v1.{name}"]


AgentMessage = _message("AgentMessage")
CoordinatorMessage = _message("CoordinatorMessage")
Goodbye = _message("Goodbye")
Plan = _message("Plan")
ResultMessage = _message("Result")
TrainingProfile = _message("TrainingProfile")
TrainingRequest = _message("TrainingRequest")

FromSolver = _message("FromSolver")
ToSolver = _message("ToSolver")
SOLVER_VERSION = 1

Analysis = _message("Analysis")
Study = _message("Study")
HUB_METHODS = {
    method.name: (_message(method.input_type.name), _message(method.output_type.name))
    for method in _pool.FindServiceByName("flexaladin.v1.Hub").methods
}

VERSION = 1
JOIN = "/flexaladin.v1.Coordinator/Join"
MAX_MESSAGE_BYTES = 80 << 20
LARGE_ANSWER_BYTES = 64 << 10
PIECE_BYTES = 1 << 20
MAX_DIMENSION = 2_000_000
MAX_MAGNITUDE = 1e80
MOST_FOR_DIFFERENCES = 2000
USUAL_BATCH_SIZE = 50
USUAL_STEP_SIZE = 0.05
