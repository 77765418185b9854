"""Tells one experiment from another, so that a coordinator notices a checkpoint of another one."""

import hashlib
import random
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from flexaladin.torch._site import Site

_SAMPLED_ROWS = 64


def describe_optimizer(site: Site) -> str:
    """Its class and the settings that it was made with, which a scheduler does not change."""
    if site.optimizer is None:
        return "plain SGD" if site.step is None else "a step of its own"
    # Each PyTorch release adds settings, which are off unless they are asked for.
    settings = (
        f"{name}={value}"
        for name, value in sorted(site.optimizer.defaults.items())
        if isinstance(value, (int, float, tuple)) and value
    )
    return f"{type(site.optimizer).__name__}({', '.join(settings)})"


def fingerprint_rows(loader: Iterable[Any]) -> bytes:
    """A hash that neither shuffling nor random augmentation changes; empty if there is none."""
    if isinstance(loader, (list, tuple)):
        hashes = _hash_by_position(loader)
    else:
        with _keeping_random_states():
            one, other = (_hash_by_position(_sample_of(loader)) for _ in range(2))
        hashes = [each for each, again in zip(one, other, strict=False) if each == again]
    return hashlib.sha256(b"".join(hashes)).digest() if hashes else b""


def _sample_of(loader: Any) -> list[Any]:
    """Evenly spaced rows of a DataLoader's data set, each as a batch of its own."""
    dataset: Any = getattr(loader, "dataset", None)
    if not isinstance(dataset, Sized) or isinstance(dataset, torch.utils.data.IterableDataset):
        return []
    try:
        indices = getattr(loader.sampler, "indices", range(len(dataset)))
        indices = indices if isinstance(indices, range) else sorted(map(int, indices))
        step = len(indices) // _SAMPLED_ROWS + 1
        return [loader.collate_fn([loader.dataset[k]]) for k in indices[::step]]
    except Exception:  # It may take other keys. A real fault shows in the first epoch.
        return []


def _hash_by_position(batches: Iterable[Any]) -> list[bytes]:
    """For each position in a batch, a hash of its rows' bytes added up, in whatever order."""
    totals: dict[int, dict[int, Any]] = {}
    for batch in batches:
        for position, tensor in enumerate(_tensors_in(batch)):
            values = torch.atleast_1d(tensor.detach().cpu().float()).contiguous().numpy()
            rows = values.reshape(len(values), -1).view(np.uint32)
            by_width = totals.setdefault(position, {})
            by_width[rows.shape[1]] = by_width.get(rows.shape[1], 0) + rows.sum(0, np.uint64)
    return [
        hashlib.sha256(b"".join(by_width[width].tobytes() for width in sorted(by_width))).digest()
        for by_width in totals.values()
    ]


def _tensors_in(batch: Any) -> Iterator[torch.Tensor]:
    if isinstance(batch, torch.Tensor):
        if batch.layout == torch.strided and not batch.is_complex() and batch.numel() > 0:
            yield batch
    elif isinstance(batch, (tuple, list, Mapping)):
        for part in batch.values() if isinstance(batch, Mapping) else batch:
            yield from _tensors_in(part)


@contextmanager
def _keeping_random_states() -> Iterator[None]:
    """A seeded run must draw the same numbers as it would have without a look at its rows."""
    of_python, of_numpy = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)
