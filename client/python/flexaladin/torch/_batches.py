"""What the batches of a user's loader hold."""

from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import torch

from flexaladin._objective import AgentError


def rows_in(batch: Any) -> int:
    """The length of its first tensor; 1 if it has none."""
    while isinstance(batch, (tuple, list, Mapping)) and len(batch) > 0:
        batch = next(iter(batch.values() if isinstance(batch, Mapping) else batch))
    return len(batch) if getattr(batch, "ndim", 0) > 0 else 1


def count(loader: Iterable[Any], what: str) -> tuple[int, int]:
    """The batches and the rows in an epoch. It takes a pass if the loader does not know them."""
    if isinstance(loader, Iterator):
        raise AgentError(f"{what} can be read only once; give a DataLoader, or a list of batches")
    is_usual = isinstance(loader, torch.utils.data.DataLoader) and loader.batch_size is not None
    if is_usual and isinstance(sampler := getattr(loader, "sampler", None), Sized):
        batches, rows = len(loader), len(sampler)  # type: ignore[arg-type]
    else:
        sizes = [rows_in(batch) for batch in loader]
        batches, rows = len(sizes), sum(sizes)
    if batches == 0 or rows == 0:
        raise AgentError(f"{what} has no batches")
    return batches, rows


def inputs_and_target(batch: Any, device: torch.device) -> tuple[list[Any], Any]:
    if not isinstance(batch, (tuple, list)) or len(batch) < 2:
        raise AgentError(
            f"a batch is a {type(batch).__name__} that is not (inputs, target); for such batches "
            "give your own step, and your own score in place of held_out"
        )
    *inputs, target = _moved(batch, device)
    return inputs, target


def _moved(value: Any, device: torch.device) -> Any:
    if isinstance(value, torch.Tensor):
        return value.to(device)
    if isinstance(value, dict):
        return {key: _moved(each, device) for key, each in value.items()}
    if isinstance(value, (tuple, list)):
        parts = [_moved(each, device) for each in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    return value


def hits(output: Any, target: Any) -> tuple[int, int] | None:
    """The right answers and all answers, if they are scores of classes and the classes' numbers."""
    if not (isinstance(output, torch.Tensor) and isinstance(target, torch.Tensor)):
        return None
    if target.is_floating_point() or output.ndim < 2 or output.shape[1] < 2:
        return None
    if output.shape[:1] + output.shape[2:] != target.shape:
        return None
    # A negative class is one to ignore.
    return int((output.argmax(1) == target).sum()), int((target >= 0).sum())
