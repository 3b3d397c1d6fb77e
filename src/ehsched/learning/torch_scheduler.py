"""The shares of the networks that run in torch: a user's own, and the dense one."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from ehsched._core.arrays import Floats
from ehsched.learning.checkpoint import OfflineNetwork
from ehsched.learning.network import SchedulerNetwork
from ehsched.power.batch import Batch
from ehsched.power.problem import Problem

# User-slot pairs that go through the network together: about what fits in a core's cache.
_PAIRS_PER_PASS = 4096


def predict_shares(network: OfflineNetwork, batch: Batch) -> Floats:
    """(N, rows, M) soft schedules.

    A full battery's price is not unique, so the rounding of a sum over the users can change it.
    They therefore go into the dense network by the strength of their channels, and their labels
    cannot matter. A user's network sees them in their own order, as it did in training.
    """
    if not isinstance(network, SchedulerNetwork) or batch.real is not None:
        with torch.inference_mode():
            return network(batch).soft_shares()
    members, order = np.arange(len(batch.snr))[:, None], batch.snr.sum(axis=2).argsort(axis=1)
    with torch.inference_mode():
        shares = network(batch.take((members, order))).soft_shares()
    shares[members, order] = shares[:, : order.shape[1]].copy()
    return shares


def shares_in_passes(
    network: OfflineNetwork, problems: Sequence[Problem]
) -> Iterator[tuple[int, Floats]]:
    """Each problem's index and shares. Ideal problems of one size share passes of the network."""
    groups: dict[object, list[int]] = {}
    for index, each in enumerate(problems):
        kind = (each.snr.shape, each.allow_idle) if each.real is None else index
        groups.setdefault(kind, []).append(index)
    for members in groups.values():
        size = max(_PAIRS_PER_PASS // problems[members[0]].snr.size, 1)
        for chosen in (members[first : first + size] for first in range(0, len(members), size)):
            predicted = predict_shares(network, Batch.of([problems[index] for index in chosen]))
            yield from zip(chosen, predicted, strict=True)
