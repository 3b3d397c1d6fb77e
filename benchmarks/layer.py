"""Forward plus backward through the power layer's two back ends."""

import numpy as np
import torch

from benchmarks.common import SEED, Options, paper, timed
from ehsched import PowerLayer


def forward_and_backward(options: Options) -> None:
    draws = options.draws(paper(4, 32), 256)
    gain, harvest = (
        np.stack([getattr(each, name) for each in draws]) for name in ("gain", "harvest")
    )
    logits = torch.tensor(np.random.default_rng(SEED).normal(size=gain.shape))

    def both_ways(backend: str, count: int) -> tuple[torch.Tensor, torch.Tensor]:
        shares = logits[:count].softmax(dim=1).requires_grad_()
        rates = PowerLayer(backend)(shares, gain[:count], harvest[:count], 2e-3).rates
        return rates.detach(), torch.autograd.grad(rates.sum(), shares)[0]

    results, seconds = [], []
    for backend, repeats in (("waterfill", 20), ("cvxpylayers", 1)):
        both_ways(backend, 1)
        runs = [timed(both_ways, backend, len(draws)) for _ in range(repeats)]
        results.append(runs[0][0])
        seconds.append(float(np.median([time for _, time in runs])))
    errors = [f"{(a - b).norm() / a.norm():.0e}" for a, b in zip(*results, strict=True)]
    row = [
        len(draws),
        *(f"{1e3 * each:,.1f}" for each in seconds),
        f"{seconds[1] / seconds[0]:,.0f}×",
    ]
    header = ["batch of 4×32", "waterfill, ms", "cvxpylayers, ms", "ratio"]
    options.report("layer", [*header, "rates differ by", "gradients differ by"], [row + errors])
