"""Fashion-MNIST, as Debian's dataset-fashion-mnist installs it, and a small network for it."""

import gzip
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

FOLDER = Path("/usr/share/datasets/fashion-mnist")


def network() -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(1, 8, 5, stride=2, padding=2),
        nn.ReLU(),
        nn.Conv2d(8, 16, 5, stride=2, padding=2),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(16 * 7 * 7, 64),
        nn.ReLU(),
        nn.Linear(64, 10),
    )


def read(part: str, rows: int) -> TensorDataset:
    """The first rows of "train" or "t10k", with standardised pixels."""
    with gzip.open(FOLDER / f"{part}-images-idx3-ubyte.gz") as file:
        pixels = np.frombuffer(file.read(16 + 28 * 28 * rows), np.uint8, offset=16)
    with gzip.open(FOLDER / f"{part}-labels-idx1-ubyte.gz") as file:
        labels = np.frombuffer(file.read(8 + rows), np.uint8, offset=8)
    images = torch.tensor(pixels).view(-1, 1, 28, 28) / 255
    return TensorDataset((images - 0.286) / 0.353, torch.tensor(labels).long())


def loaders(site: int = 0, sites: int = 1) -> tuple[DataLoader, DataLoader]:
    """One site's share of 12,000 training rows and of 2,000 held-out ones, with its own classes."""

    def share(data: TensorDataset) -> TensorDataset:
        return TensorDataset(*data[data.tensors[1] % sites == site])

    training, held_out = share(read("train", 12_000)), share(read("t10k", 2_000))
    return DataLoader(training, 50, shuffle=True), DataLoader(held_out, 500)
