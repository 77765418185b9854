"""alone.py at one of several sites: federated.py SITE SITES [HOST:PORT], or as a workload."""

import sys

import fashion
import flexaladin.torch
import torch
from torch.nn.functional import cross_entropy

number, sites, server = int(sys.argv[1]), int(sys.argv[2]), [*sys.argv, None][3]
loader, held_out = fashion.loaders(number, sites)
model = fashion.network()
optimizer = torch.optim.SGD(model.parameters(), lr=float(flexaladin.params().get("rate", 0.1)))

site = flexaladin.torch.Site(model, loader, cross_entropy, optimizer=optimizer, held_out=held_out)
print(flexaladin.run_agent(site, name=f"site{number}", server=server).status)

images, labels = fashion.read("t10k", 10_000).tensors
print(f"accuracy {(model(images).argmax(1) == labels).float().mean():.3f}")
