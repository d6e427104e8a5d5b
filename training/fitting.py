"""The training loop that all the networks share: seeded, resumable, and judged on held-out sources."""

import copy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from sostenuto.core.formats.files import atomic
from torch import nn

_CHECK_EVERY = 1000
_DECAY_SHARE = 0.5


class Muon(torch.optim.Optimizer):
    """Momentum whose update is made orthogonal (Jordan, 2024). torch's own works in bfloat16, which crawls on a CPU."""

    def __init__(self, parameters: list[nn.Parameter], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for weight in group["params"]:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                update = weight.grad.lerp(momentum.lerp_(weight.grad, 0.05), 0.95).flatten(1)
                tall = update.shape[0] > update.shape[1]
                x = (update.T if tall else update) / (update.norm() + 1e-9)
                for _ in range(5):
                    gram = x @ x.T
                    x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
                weight.mul_(1 - 0.03 * group["lr"])
                weight.sub_((x.T if tall else x).reshape(weight.shape), alpha=group["lr"] * 0.2 * max(x.shape) ** 0.5)


class Standardised(nn.Linear):
    """A first layer that centres and scales its inputs, and folds that into its weights on export."""

    def __init__(self, sample: np.ndarray, outputs: int) -> None:
        super().__init__(sample.shape[-1], outputs)
        rows = torch.from_numpy(sample).reshape(-1, sample.shape[-1])
        self.register_buffer("centre", rows.mean(0))
        self.register_buffer("scale", 1 / (rows.std(0) + 0.03))

    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        weight = self.weight * self.scale
        return weight, self.bias - weight @ self.centre

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return nn.functional.linear(inputs, *self.folded())


def export(model: nn.Module) -> dict[str, np.ndarray]:
    """Each layer as one matrix and one bias, as `core.kernels.layers.layers` reads them."""
    arrays = {}
    for name, layer in model.named_children():
        weight, bias = layer.folded() if hasattr(layer, "folded") else (layer.weight, layer.bias)
        arrays |= {f"{name}.weight": weight.detach().numpy(), f"{name}.bias": bias.detach().numpy()}
    return arrays


def save(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)


def fit(
    model: nn.Module,
    loss: Callable[[nn.Module, int], torch.Tensor],
    validate: Callable[[nn.Module], float],
    checkpoint: Path,
    *,
    steps: int,
    rate: float = 3e-3,
) -> nn.Module:
    """Minimise `loss(model, step)`, and return the running average of the weights that `judge` scored lowest."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    matrices = [weight for weight in model.parameters() if weight.ndim > 1]
    others = [weight for weight in model.parameters() if weight.ndim == 1]
    optimisers = Muon(matrices, rate), torch.optim.Adam(others, rate)
    average = copy.deepcopy(model).eval()
    parts = model, average, *optimisers
    state = torch.load(checkpoint) if checkpoint.exists() else {"step": 0, "score": np.inf, "parts": ()}
    for part, saved in zip(parts, state["parts"]):
        part.load_state_dict(saved)
    began, losses = time.monotonic(), []
    for step in range(state["step"], steps):
        torch.manual_seed(step)
        value = loss(model, step)
        model.zero_grad()
        value.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(1, (step + 1) / 50, (steps - step) / (_DECAY_SHARE * steps))
            optimiser.step()
        losses.append(value.item())
        with torch.no_grad():
            for mean, weight in zip(average.parameters(), model.parameters()):
                mean.lerp_(weight, max(0.005, 5 / (step + 5)))
            if (step + 1) % _CHECK_EVERY == 0 or step + 1 == steps:
                if (score := validate(average)) < state["score"]:
                    state |= {"score": score, "best": copy.deepcopy(average.state_dict())}
                state |= {"step": step + 1, "parts": [part.state_dict() for part in parts]}
                with atomic(checkpoint) as draft:
                    torch.save(state, draft)
                figures = f"training {np.mean(losses[-_CHECK_EVERY:]):.4f}, held out {score:.4f}"
                print(f"{checkpoint.stem} step {step + 1}: {figures}, {time.monotonic() - began:.0f} s", flush=True)
    average.load_state_dict(state["best"])
    return average
