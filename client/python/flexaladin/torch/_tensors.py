"""Moves a module's tensors to and from the vector and the fixed part of training.proto."""

import zlib
from collections.abc import Collection, Iterator
from enum import IntEnum
from typing import Any

import numpy as np
import torch

from flexaladin._objective import AgentError
from flexaladin._training import Weights

_TYPES = {
    "bool": "BOOL",
    "float16": "F16",
    "bfloat16": "BF16",
    "float32": "F32",
    "float64": "F64",
    "float8_e4m3fn": "F8_E4M3",
    "float8_e5m2": "F8_E5M2",
    **{f"int{bits}": f"I{bits}" for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": f"U{bits}" for bits in (8, 16, 32, 64)},
}


class Role(IntEnum):
    TRAINED = 0
    AVERAGED = 1
    FIXED = 2


def _type_of(tensor: torch.Tensor) -> str | None:
    return _TYPES.get(str(tensor.dtype).removeprefix("torch."))


def _bytes_of(tensor: torch.Tensor) -> bytearray:
    raw = bytearray(tensor.numel() * tensor.element_size())
    if raw:
        torch.frombuffer(raw, dtype=tensor.dtype).view(tensor.shape).copy_(tensor.detach())
    return raw


def _role_of(name: str, tensor: torch.Tensor, stepped: Collection[int] | None) -> Role:
    if torch.nn.parameter.is_lazy(tensor) or tensor.device.type == "meta":
        raise AgentError(f"{name!r} has no values yet; run the module on a batch, or load them")
    if _type_of(tensor) is None or tensor.layout != torch.strided:
        raise AgentError(f"{name!r} must be dense and real, and is {tensor.layout} {tensor.dtype}")
    finite = bool(torch.isfinite(tensor.float()).all())
    if not isinstance(tensor, torch.nn.Parameter):
        # One that is not finite is a constant, such as an attention mask.
        return Role.AVERAGED if tensor.is_floating_point() and finite else Role.FIXED
    if not tensor.requires_grad or (stepped is not None and id(tensor) not in stepped):
        return Role.FIXED
    if not finite:
        raise AgentError(f"the parameter {name!r} is not finite")
    return Role.TRAINED


class Tensors:
    """A module's state dictionary. Values are copied in place, so devices and types stay."""

    def __init__(self, module: torch.nn.Module, stepped: Collection[int] | None) -> None:
        """`stepped` has the id of each parameter that training can move, if that is known."""
        self._module = module
        state = module.state_dict(keep_vars=True)
        tied: dict[int, list[str]] = {}
        for name in sorted(state):
            if isinstance(state[name], torch.Tensor):
                tied.setdefault(id(state[name]), []).append(name)
        self._entries = sorted(
            (_role_of(names[0], state[names[0]], stepped), names) for names in tied.values()
        )
        if not self.trained():
            raise AgentError(
                "the module has nothing to train: no parameter requires a gradient and is in the "
                "optimizer"
            )

    def describe(self) -> list[dict[str, Any]]:
        described = []
        for (role, names), tensor in zip(self._entries, self._with(*Role), strict=True):
            entry: dict[str, Any] = {"names": names, "shape": tensor.shape, "role": role.value}
            if role == Role.FIXED:
                entry["type"] = _type_of(tensor)
            # A counter, such as batch norm's, may differ between sites without harm.
            if role == Role.FIXED and tensor.is_floating_point():
                entry["checksum"] = zlib.crc32(_bytes_of(tensor))
            described.append(entry)
        return described

    def trained(self) -> list[torch.Tensor]:
        return self._with(Role.TRAINED)

    def read(self) -> Weights:
        size = sum(tensor.numel() for tensor in self._with(Role.TRAINED, Role.AVERAGED))
        vector = np.empty(size, np.float32)
        for tensor, part in self._paired(vector, Role.TRAINED, Role.AVERAGED):
            part.copy_(tensor.detach())
        return vector

    def write(self, vector: Weights) -> None:
        for tensor, part in self._paired(vector, Role.TRAINED, Role.AVERAGED):
            tensor.detach().copy_(part)

    def like_trained(self, vector: Weights) -> list[torch.Tensor]:
        """The front of a vector, with the shapes, types and devices of the trained tensors."""
        return [part.to(tensor) for tensor, part in self._paired(vector, Role.TRAINED)]

    def read_fixed(self) -> bytearray:
        return bytearray().join(map(_bytes_of, self._with(Role.FIXED)))

    def write_fixed(self, fixed: memoryview) -> None:
        for tensor in self._with(Role.FIXED):
            size = tensor.numel() * tensor.element_size()
            # The copy is aligned for its type.
            raw, fixed = bytearray(fixed[:size]), fixed[size:]
            if raw:
                tensor.detach().copy_(torch.frombuffer(raw, dtype=tensor.dtype).view(tensor.shape))

    def _with(self, *roles: Role) -> list[torch.Tensor]:
        # Looked up afresh, since a module may replace its buffers as it runs.
        state = self._module.state_dict(keep_vars=True)
        return [state[names[0]] for role, names in self._entries if role in roles]

    def _paired(self, vector: Weights, *roles: Role) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        rest = torch.frombuffer(vector, dtype=torch.float32)
        for tensor in self._with(*roles):
            yield tensor, rest[: tensor.numel()].view(tensor.shape)
            rest = rest[tensor.numel() :]
