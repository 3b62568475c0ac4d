"""Train the network on simulated fleets: `python -m wearline.engine.pretrained.training --help`.

This is the only module that needs PyTorch, which comes with the extra `train`.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from scipy.special import ndtri
from torch.nn import functional

from wearline.engine.pretrained.comparisons import Inputs
from wearline.engine.pretrained.examples import Batch, endless_batches
from wearline.engine.pretrained.network import HIDDEN, QUANTILE_LEVELS, Backend, Network, layer_shapes
from wearline.engine.pretrained.tokens import NEVER_IN_AGES
from wearline.numerics.arrays import Floats

TORCH = Backend(
    functional.linear,
    torch.matmul,
    torch.relu_,
    torch.exp,
    lambda values: values * torch.rsqrt((values * values).mean(-1, keepdim=True) + 1e-5),
    lambda parts: torch.cat(parts, -1),
)


def _rough_linear(values: torch.Tensor, matrix: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
    """In bfloat16, but for the last layer. A hidden layer stays so, since only another product reads it."""
    if len(bias) == layer_shapes()["quantiles"][0]:
        return functional.linear(values, matrix, bias)
    result = functional.linear(values.bfloat16(), matrix.bfloat16(), bias.bfloat16())
    return result if len(bias) == HIDDEN else result.float()


# Products are four times as quick in bfloat16 on a processor that has it, and far slower on one that has not.
HAS_BFLOAT16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
QUICKEST = replace(TORCH, linear=_rough_linear) if HAS_BFLOAT16 else TORCH
PATHS_A_STEP = 2048
ROUNDS_A_LOT, USES = 16, 2  # simulating costs nearly as much as learning, so each batch serves twice
MATRIX_RATE, OTHER_RATE, WEIGHT_DECAY, MOMENTUM = 0.008, 0.002, 0.015, 0.93
WARM_UP_STEPS, REPORT_STEPS = 100, 500
AVERAGED_STEPS = 2000  # the weights that are saved are a moving average, which is steadier
Weights = dict[str, torch.Tensor]


def initial_weights(seed: int) -> Weights:
    generator = torch.Generator().manual_seed(seed)
    weights = {}
    for name, (outputs, inputs) in layer_shapes().items():
        size = 0.02 if name == "quantiles" else 0.4 if name.endswith(("out", "query")) else 1.0
        weights[f"{name}.matrix"] = size / inputs**0.5 * torch.randn(outputs, inputs, generator=generator)
        weights[f"{name}.bias"] = torch.zeros(outputs)
    return weights


def stored_weights(path: Path) -> Weights:
    with np.load(path) as stored:
        return {name: torch.from_numpy(stored[name].astype(np.float32)) for name in initial_weights(0)}


def predict(weights: Weights, batch: Batch, backend: Backend = TORCH) -> torch.Tensor:
    inputs = Inputs(*(torch.from_numpy(values) for values in vars(batch.inputs).values()))  # type: ignore[arg-type]
    network = Network(weights, backend)
    context = network.encode(inputs.context)
    quantiles: torch.Tensor = network.quantiles(inputs, context[:, : batch.target.shape[1]], context)
    return quantiles


def pinball_loss(quantiles: torch.Tensor, batch: Batch) -> tuple[torch.Tensor, float]:
    """The loss to descend, and the mean logarithm of the plain pinball loss, which shows progress.

    Narrow forecasts and outer quantiles weigh more, or they would hardly be learnt. Within a fleet, so do the paths
    with the most time in doubt. No weight depends on the outcome, so the true quantiles still score best.
    """
    target, ceiling, weight = (
        torch.from_numpy(each)[..., None] for each in (batch.target, batch.ceiling, batch.weight)
    )
    levels = torch.tensor(QUANTILE_LEVELS, dtype=torch.float32)
    emphasis = torch.tensor(np.exp(0.3 * ndtri(QUANTILE_LEVELS) ** 2), dtype=torch.float32)
    miss = target - torch.where(target >= ceiling, torch.minimum(quantiles, ceiling), quantiles)
    losses = (torch.maximum(levels * miss, (levels - 1) * miss) * emphasis).mean(-1, keepdim=True)
    width = (quantiles[..., -3:-2] - quantiles[..., 2:3]).detach()
    # Times are in the fleet's greatest age, of which the ceiling is a multiple.
    times = (NEVER_IN_AGES * (quantiles.detach() - ceiling).exp()).clamp(max=3)
    doubt = times[..., -4:-3] - times[..., 3:4] + 0.1 * times[..., 3:4] + 1e-6
    doubt = doubt * weight.sum(1, keepdim=True) / ((doubt * weight).sum(1, keepdim=True) + 1e-9)
    loss = (losses * weight * (width + 0.15) ** -0.7 * (0.3 + 0.7 * doubt.clamp(max=4))).sum() / weight.sum()
    return loss, float((losses.detach().log().clamp(min=-6) * weight).sum() / weight.sum())


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Muon's Newton-Schulz iteration (Jordan et al. 2024). PyTorch's own is in bfloat16, which many CPUs lack."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    wide: torch.Tensor = (matrix.T if is_tall else matrix) / (matrix.norm() + 1e-12)
    wide = wide.bfloat16() if HAS_BFLOAT16 else wide
    for _ in range(4):
        gram = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), wide, beta=3.4445)
    return wide.T * float((matrix.shape[0] / matrix.shape[1]) ** 0.5) if is_tall else wide


def train(weights: Weights, batches: Iterator[Batch], steps: int, rate: float = 1) -> Iterator[float]:
    """Change `weights` in place, by Muon for the inner matrices and Adam for the rest. Yields each step's progress."""
    for values in weights.values():
        values.requires_grad_()
    inner = [name for name in weights if name.endswith("matrix") and not name.startswith(("summary", "quantiles"))]
    velocity = {name: torch.zeros_like(weights[name]) for name in inner}
    adam = torch.optim.Adam([weights[name] for name in weights if name not in inner], betas=(0.9, 0.98), fused=True)
    for step, batch in enumerate(islice(batches, steps)):
        pace = rate * min((step + 1) / WARM_UP_STEPS, 1, (1 - step / steps) / 0.8 + 0.005)
        loss, progress = pinball_loss(predict(weights, batch, QUICKEST), batch)
        for values in weights.values():
            values.grad = None
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0, error_if_nonfinite=True)
        adam.param_groups[0]["lr"] = OTHER_RATE * pace
        adam.step()
        with torch.no_grad():
            for name in inner:
                gradient = weights[name].grad
                assert gradient is not None
                direction = gradient.lerp(velocity[name].lerp_(gradient, 1 - MOMENTUM), MOMENTUM)
                weights[name].mul_(1 - MATRIX_RATE * pace * WEIGHT_DECAY)
                weights[name].sub_(orthogonalised(direction), alpha=MATRIX_RATE * pace)
        yield progress


def export(weights: Weights, path: Path, seed: int) -> None:
    """Save the weights in half precision, with what it takes to tell a path that is unlike the simulated ones."""
    arrays: dict[str, Floats] = {name: values.detach().numpy().astype(np.float16) for name, values in weights.items()}
    network = Network({name: values.astype(np.float32) for name, values in arrays.items()})
    batches = islice(endless_batches(np.random.default_rng([seed, 1]), PATHS_A_STEP // 2), 32)
    embedded = np.concatenate([np.concatenate(network.encode(batch.inputs.context)) for batch in batches])
    variances, axes = np.linalg.eigh(np.cov(embedded.T))
    whitening = axes / np.sqrt(variances + 1e-4 * variances.mean())
    distances = np.linalg.norm((embedded - embedded.mean(axis=0)) @ whitening, axis=1)
    arrays["novelty.matrix"] = (whitening.T / np.quantile(distances, 0.999)).astype(np.float32)
    arrays["novelty.bias"] = -arrays["novelty.matrix"] @ embedded.mean(axis=0)
    draft = path.with_suffix(".draft.npz")
    np.savez_compressed(draft, allow_pickle=False, **arrays)
    draft.replace(path)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train the pretrained forecaster on simulated fleets, on one core.")
    parser.add_argument("output", type=Path, help="the .npz file to write; it is also saved as training goes on")
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="weights to go on from, as after a change to the simulator")
    parser.add_argument("--rate", type=float, default=1.0, help="a factor on the learning rates")
    options = parser.parse_args(arguments)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    weights = stored_weights(options.start) if options.start else initial_weights(options.seed)
    rounds = min(ROUNDS_A_LOT, 1 + options.steps // 100)
    batches = endless_batches(np.random.default_rng(options.seed), PATHS_A_STEP, rounds, USES)
    recent, averaged = [], {name: values.clone() for name, values in weights.items()}
    for step, progress in enumerate(train(weights, batches, options.steps, options.rate), 1):
        recent.append(progress)
        for name, values in weights.items():
            averaged[name].lerp_(values.detach(), 1 / min(step, AVERAGED_STEPS))
        if step % REPORT_STEPS == 0:
            print(f"step {step}: log loss {np.mean(recent):.4f}, {time.process_time():.0f} s", file=sys.stderr)
            recent.clear()
        if step % (2 * REPORT_STEPS) == 0 or step == options.steps:
            export(averaged, options.output, options.seed)
    torch.set_flush_denormal(False)  # it is the processor's state, which a caller would inherit


if __name__ == "__main__":
    main()
