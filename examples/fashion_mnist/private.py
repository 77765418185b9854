"""Training with Opacus at one of several sites: private.py SITE SITES LEDGER [HOST:PORT].

A Site's loader, losses and held-out scores all tell the coordinator something without noise. So it
gets only public images, and the site's own are read nowhere but in Opacus's step.
"""

import os
import sys
from pathlib import Path
from typing import Any

import fashion
import flexaladin.torch
import torch
from opacus import GradSampleModule
from opacus.accountants import RDPAccountant
from opacus.optimizers import DPOptimizer
from torch.nn.functional import cross_entropy

EPSILON, DELTA = 3.0, 1e-6
NOISE, CLIP, SAMPLED = 1.3, 1.0, 0.04
# It is fixed in advance, since the true number of rows is private too.
TYPICAL_BATCH = 240

number, sites, ledger = int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
images, labels = fashion.read("train", 12_000)[number::sites]
public_images, public_labels = fashion.read("t10k", 10_000).tensors

model = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(784, 10))
with_row_gradients = GradSampleModule(model, loss_reduction="sum")
random = torch.Generator().manual_seed(int.from_bytes(os.urandom(7), "big"))
optimizer = DPOptimizer(
    torch.optim.SGD(model.parameters(), lr=0.5 / TYPICAL_BATCH),
    noise_multiplier=NOISE,
    max_grad_norm=CLIP,
    expected_batch_size=None,
    loss_reduction="sum",
    generator=random,
)


def epsilon_after(steps: int) -> float:
    accountant = RDPAccountant()
    accountant.history = [(NOISE, SAMPLED, steps)]
    return float(accountant.get_epsilon(DELTA))


def steps_taken() -> int:
    """The ledger has a byte for each step, also for those of earlier runs."""
    return ledger.stat().st_size if ledger.exists() else 0


def step(public_batch: Any) -> torch.Tensor:
    """One private step while the budget lasts. It gives the loss on public images."""
    if epsilon_after(steps_taken() + 1) <= EPSILON:
        with ledger.open("ab", buffering=0) as file:
            file.write(b".")
            os.fsync(file.fileno())
        chosen = torch.rand(len(labels), generator=random) < SAMPLED
        optimizer.zero_grad()
        output = with_row_gradients(images[chosen])
        cross_entropy(output, labels[chosen], reduction="sum").backward()
        optimizer.step()
    with torch.no_grad():
        return cross_entropy(model(public_batch[0]), public_batch[1])


batches = list(zip(public_images[:500].split(50), public_labels[:500].split(50), strict=True))
site = flexaladin.torch.Site(model, batches, step=step, optimizer=optimizer.original_optimizer)
print(flexaladin.run_agent(site, name=f"site{number}", server=[*sys.argv, None][4]).status)

with torch.no_grad():
    right = model(public_images[500:]).argmax(1) == public_labels[500:]
print(f"accuracy {right.float().mean():.3f}, epsilon {epsilon_after(steps_taken()):.3f}")
