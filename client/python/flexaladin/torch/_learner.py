"""Trains, scores and reviews a site's module."""

import copy
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from flexaladin._objective import AgentError, Score
from flexaladin._secret import keyed
from flexaladin._training import REVIEWED_BATCHES, Learner, Steps, Weights, as_score
from flexaladin.torch._batches import count, hits, inputs_and_target, rows_in
from flexaladin.torch._experiment import describe_optimizer, fingerprint_rows
from flexaladin.torch._pull import Pull
from flexaladin.torch._site import Site
from flexaladin.torch._tensors import Tensors

# The sites of one process take turns: each uses all of PyTorch's threads, and they may share a
# module.
_TURN = threading.RLock()


def _check(site: Site) -> None:
    if not isinstance(site.module, torch.nn.Module):
        raise AgentError(f"the module is a {type(site.module).__name__}, not a torch.nn.Module")
    if site.loss is None and (site.step is None or site.held_out is not None):
        raise AgentError("a Site needs a loss, unless it has its own step and no held_out")
    if site.held_out is not None and site.score is not None:
        raise AgentError("a Site takes held_out or score, not both")
    if site.held_out is not None:
        count(site.held_out, "held_out")


class ModuleLearner(Learner):
    def __init__(self, site: Site) -> None:
        _check(site)
        self._site, self._optimizer = site, site.optimizer
        # A step of the user's own may have more optimizers than the one that is given.
        stepped = None
        if site.optimizer is not None and site.step is None:
            stepped = {
                id(each) for group in site.optimizer.param_groups for each in group["params"]
            }
        self._tensors = Tensors(site.module, stepped)
        self._device = self._tensors.trained()[0].device
        self._start = self._tensors.read(), self._tensors.read_fixed()
        self._pull = Pull(site.optimizer)
        # Adagrad, for one, makes its state when it is made, and cannot step without it.
        given = {} if site.optimizer is None else site.optimizer.state
        self._first_state = {tensor: copy.deepcopy(state) for tensor, state in given.items()}
        self._batches, self._rows = count(site.loader, "the loader")

    def profile(self) -> dict[str, Any]:
        return {
            "need": "NEED_TRAINING",
            "tensors": self._tensors.describe(),
            "layers": [
                {"name": name, "kind": type(layer).__name__, "settings": layer.extra_repr()}
                for name, layer in self._site.module.named_modules()
                if name and next(layer.children(), None) is None
            ],
            "terms": self._rows,
            "own_batches": self._batches,
            "own_steps": self._site.optimizer is not None or self._site.step is not None,
            "step_size": self._pull.first_rate,
            "nonconvex": True,
            "data_fingerprint": keyed(fingerprint_rows(self._site.loader)),
            "optimizer": describe_optimizer(self._site),
        }

    def start(self) -> tuple[Weights, bytearray]:
        return self._start

    def load(self, vector: Weights, fixed: memoryview | None) -> None:
        with _TURN:
            self._tensors.write(vector)
            if fixed is not None:
                self._tensors.write_fixed(fixed)

    def train(self, shared: Weights, steps: Steps) -> tuple[float, Weights]:
        if self._optimizer is None and self._site.step is None:
            self._optimizer = torch.optim.SGD(self._tensors.trained(), steps.descent.step_size)
        with self._holding(shared, training=True):
            pulled = []
            if steps.center is not None:
                centers = self._tensors.like_trained(steps.center)
                pulled = list(zip(self._tensors.trained(), centers, strict=True))
            for _ in range(steps.descent.epochs):
                loss = self._epoch(steps, pulled)
            vector = self._tensors.read()
        if self._optimizer is not None and not (math.isfinite(loss) and np.isfinite(vector).all()):
            # Its moments would spoil every later round.
            self._optimizer.state.clear()
            for tensor, state in self._first_state.items():
                self._optimizer.state[tensor] = copy.deepcopy(state)
        return loss, vector

    def sample_losses(self, vectors: Sequence[Weights], descent: Any) -> list[list[float]]:
        losses: list[list[float]] = [[] for _ in vectors]
        with _TURN:
            # Spread over the epoch, since a loader need not shuffle.
            stride = math.ceil(self._batches / REVIEWED_BATCHES)
            for batch in itertools.islice(self._site.loader, 0, None, stride):
                for own, vector in zip(losses, vectors, strict=True):
                    # Only a step of the user's own knows what to do with its batches.
                    with self._holding(vector, training=self._site.step is not None):
                        own.append(float((self._step if self._site.step else self._loss)(batch)))
        return losses

    def score(self, vector: Weights) -> Score | None:
        site = self._site
        if site.score is None and site.held_out is None:
            return None
        with self._holding(vector, training=False):
            return as_score(site.score(site.module)) if site.score else self._score_held_out()

    def _epoch(self, steps: Steps, pulled: list[tuple[torch.Tensor, torch.Tensor]]) -> float:
        reach = steps.rho * (self._pull.first_rate or steps.descent.step_size)
        # It stays a tensor, so that a device need not wait for each step.
        total: Any = 0.0
        rows = 0
        for batch in self._site.loader:
            total = total + self._step(batch) * rows_in(batch)
            rows += rows_in(batch)
            self._pull.apply(pulled, reach)
        if rows == 0:
            raise AgentError("the loader has no batches left; it must serve any number of epochs")
        return float(total) / rows

    def _step(self, batch: Any) -> Any:
        """The batch's loss, as a number or a tensor without a gradient."""
        if self._site.step is not None:
            loss = self._site.step(batch)
        else:
            assert self._optimizer is not None
            optimizer, losses = self._optimizer, []

            def closure() -> Any:
                optimizer.zero_grad()
                losses.append(self._loss(batch))
                losses[-1].backward()
                return losses[-1]

            optimizer.step(closure)
            loss = losses[0]
        if isinstance(loss, torch.Tensor) and loss.numel() == 1:
            return loss.detach().float()
        if isinstance(loss, (int, float, np.floating)):
            return float(loss)
        raise AgentError(f"step must return the batch's loss, and gave a {type(loss).__name__}")

    def _loss(self, batch: Any) -> Any:
        return self._forward(batch)[0]

    def _forward(self, batch: Any) -> tuple[Any, Any, Any]:
        """The loss, the output and the target."""
        assert self._site.loss is not None
        inputs, target = inputs_and_target(batch, self._device)
        output = self._site.module(*inputs)
        loss = self._site.loss(output, target)
        if not (isinstance(loss, torch.Tensor) and loss.numel() == 1):
            raise AgentError("the loss must give a tensor with one number: the batch's mean")
        return loss, output, target

    def _score_held_out(self) -> Score:
        total, rows, tallies = 0.0, 0, []
        for batch in self._site.held_out or ():
            loss, output, target = self._forward(batch)
            total, rows = total + float(loss) * rows_in(batch), rows + rows_in(batch)
            tallies.append(hits(output, target))
        right, answers = np.sum([each or (0, 0) for each in tallies], axis=0)
        return Score(total / rows, right / answers if all(tallies) and answers else None, rows)

    @contextmanager
    def _holding(self, vector: Weights, training: bool) -> Iterator[None]:
        """Gives the module these weights. Its layers get their modes back afterwards."""
        module = self._site.module
        with _TURN, torch.set_grad_enabled(training):
            self._tensors.write(vector)
            modes = [(layer, layer.training) for layer in module.modules()]
            # If it is in training mode already, layers that the user took out of it stay out.
            if module.training != training or not training:
                module.train(training)
            try:
                yield
            finally:
                for layer, mode in modes:
                    layer.training = mode
