"""FedALADIN's dual and proximal terms, for any optimizer.

Together they are a spring towards one centre. It acts after each step, as AdamW's decay does, so it
needs no hook in the user's step, and gradient scaling and clipping do not touch it.
"""

import torch

# Where optimizers that divide each step by the size of past gradients keep its square.
_SQUARES = ("exp_avg_sq", "square_avg", "sum")
# Such steps do not shrink where a site's gradient does, so they need a stiffer spring.
# docs/reference/training.md says how it was chosen.
_STIFFER = 10


class Pull:
    def __init__(self, optimizer: torch.optim.Optimizer | None) -> None:
        self._optimizer = optimizer
        self.first_rate = self._highest_rate = self._rate()

    def apply(self, pairs: list[tuple[torch.Tensor, torch.Tensor]], reach: float) -> None:
        """Moves each tensor towards its centre. `reach` is rho times the first step size."""
        if rate := self._rate():
            self._highest_rate = max(self._highest_rate, rate)
            reach *= rate / self._highest_rate
        for tensor, center in pairs:
            state = {} if self._optimizer is None else self._optimizer.state.get(tensor, {})
            squares = next((state[key] for key in _SQUARES if key in state), None)
            if not isinstance(squares, torch.Tensor) or squares.shape != tensor.shape:
                tensor.detach().lerp_(center, reach / (1 + reach))
                continue
            # Each entry's pull follows its own step size, or the sites' gradients would not cancel.
            squares = squares.float()
            typical = _STIFFER * reach * squares.mean().sqrt()
            share = typical / (typical + squares.sqrt()).clamp_(min=1e-30)
            tensor.detach().lerp_(center, share.to(tensor))

    def _rate(self) -> float:
        """The optimizer's highest learning rate; 0 if that is unknown."""
        groups = [] if self._optimizer is None else self._optimizer.param_groups
        return max((float(group.get("lr") or 0) for group in groups), default=0.0)
