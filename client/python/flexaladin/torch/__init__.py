"""Federates a PyTorch module: give a `Site` to `flexaladin.run_agent`, or several to `run`."""

try:
    import torch  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "flexaladin.torch needs PyTorch, which the package's extra [torch] installs"
    ) from error

from flexaladin.torch._site import Site

__all__ = ["Site"]
