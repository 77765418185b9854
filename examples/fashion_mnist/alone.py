"""An ordinary training script, with all the rows in one place."""

import fashion
import torch
from torch.nn.functional import cross_entropy

loader, held_out = fashion.loaders()
model = fashion.network()
optimizer = torch.optim.SGD(model.parameters(), lr=0.1)

for _ in range(10):
    for images, labels in loader:
        optimizer.zero_grad()
        cross_entropy(model(images), labels).backward()
        optimizer.step()

images, labels = fashion.read("t10k", 10_000).tensors
print(f"accuracy {(model(images).argmax(1) == labels).float().mean():.3f}")
