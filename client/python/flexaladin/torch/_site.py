"""What a user says of one site's PyTorch model."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import torch

from flexaladin._training import Learner, Trainable


@dataclass(frozen=True)
class Site(Trainable):
    """A module and the data of one site. After a run, the module holds the weights that were kept.

    module: the same architecture at every site. It stays on its device, and if the run has no
        result, it gets its own weights back.
    loader: gives the batches of an epoch, each as (inputs..., target).
    loss: gives a batch's mean loss from the module's output and the target.
    optimizer: any, over the module's parameters. Without it or `step`, the steps are plain SGD, of
        the coordinator's --step-size.
    step: takes a batch as the loader gives it, makes one whole training step, and returns the loss.
        Batches may then be anything. Give its `optimizer` too, which Adam's kind needs to do well.
    held_out: batches like the loader's, on which each round's weights are scored: by `loss`, and
        for a classifier by accuracy.
    score: in place of `held_out`. It takes the module, in evaluation mode, and gives a loss or a
        flexaladin.Score.
    """

    module: torch.nn.Module
    loader: Iterable[Any]
    loss: Callable[[Any, Any], Any] | None = None
    _: KW_ONLY
    optimizer: torch.optim.Optimizer | None = None
    step: Callable[[Any], Any] | None = None
    held_out: Iterable[Any] | None = None
    score: Callable[[Any], Any] | None = None

    def begin(self) -> tuple[Learner, dict[str, Any]]:
        from flexaladin.torch._learner import ModuleLearner  # It needs this class.

        learner = ModuleLearner(self)
        return learner, learner.profile()
