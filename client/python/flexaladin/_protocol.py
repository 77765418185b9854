"""The messages of the protocol, made from the descriptors that the build put here."""

from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_pool: Any = descriptor_pool.DescriptorPool()
_descriptors = files("flexaladin").joinpath("protocol.binpb").read_bytes()
for _file in descriptor_pb2.FileDescriptorSet.FromString(_descriptors).file:
    _pool.Add(_file)


def _message(name: str) -> Any:
    return message_factory.GetMessageClass(_pool.FindMessageTypeByName(f"flexaladin.v1.{name}"))


AgentMessage = _message("AgentMessage")
CoordinatorMessage = _message("CoordinatorMessage")
Goodbye = _message("Goodbye")
Plan = _message("Plan")
ResultMessage = _message("Result")
TrainingProfile = _message("TrainingProfile")
TrainingRequest = _message("TrainingRequest")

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
