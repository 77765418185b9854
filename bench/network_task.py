"""Fashion-MNIST over 10 sites with two label shards each, and the local work on it."""

import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch.nn.functional import cross_entropy

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples" / "fashion_mnist"))
import fashion  # noqa: E402

SITES, ROWS, BATCH, ROUNDS = 10, 12_000, 50, 60
torch.set_num_threads(1)
_read = cache(fashion.read)


def network(seed: int) -> Any:
    torch.manual_seed(seed)
    return fashion.network()


class Batches:
    """A site's rows. Their order depends only on the seed, the site and `round`."""

    def __init__(self, seed: int, site: int) -> None:
        images, labels = _read("train", ROWS).tensors
        shards = labels.sort(stable=True).indices.view(2 * SITES, -1)
        dealt = torch.randperm(2 * SITES, generator=torch.Generator().manual_seed(seed))
        own = shards[dealt[2 * site : 2 * site + 2]].flatten()
        self._images, self._labels = images[own], labels[own]
        self._seed, self.round = SITES * seed + site, 0

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        engine = torch.Generator().manual_seed(1000 * self._seed + self.round)
        for rows in torch.randperm(len(self._labels), generator=engine).split(BATCH):
            yield self._images[rows], self._labels[rows]


def train(model: Any, batches: Batches, step: float, mu: float) -> None:
    """An epoch of FedProx, which with a `mu` of 0 is FedAvg."""
    optimizer = torch.optim.SGD(model.parameters(), step)
    shared = [each.detach().clone() for each in model.parameters()]
    for images, labels in batches:
        optimizer.zero_grad()
        cross_entropy(model(images), labels).backward()
        for own, center in zip(model.parameters(), shared, strict=True) if mu else ():
            own.grad.add_(own.detach() - center, alpha=mu)
        optimizer.step()


def accuracy(state: dict[str, Any]) -> float:
    """On all 10,000 test images."""
    model = fashion.network()
    model.load_state_dict(state)
    images, labels = _read("t10k", 10_000).tensors
    with torch.no_grad():
        guesses = torch.cat([model(part).argmax(1) for part in images.split(250)])
    return float((guesses == labels).float().mean())
