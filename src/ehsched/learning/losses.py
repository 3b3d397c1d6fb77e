"""What the network is trained on."""

import numpy as np
import torch
from torch import Tensor

from ehsched.heuristics.rounding import largest_share
from ehsched.learning.neighbours import neighbour_values
from ehsched.learning.network import Prediction
from ehsched.model.arrays import Ints
from ehsched.model.solution import OPTIMALITY_GAP
from ehsched.power.batch import Batch, values_of


def plain_owners(prediction: Prediction, users: int) -> Ints:
    """(N, M) the argmax of the last layer."""
    return largest_share(prediction.logits[-1].detach().cpu().numpy(), users)


def imitation_loss(prediction: Prediction, batch: Batch, labels: Ints) -> Tensor:
    """Cross-entropy against (N, M) optimal schedules, at every layer, forgiving ties.

    Where the network's own schedule is as good as the label, it becomes the target. Any owner that
    can take a slot of the target at no loss counts as right for that slot.
    """
    own = plain_owners(prediction, batch.snr.shape[1])
    good_enough = values_of(batch, labels) * (1 - OPTIMALITY_GAP)
    targets = np.where((values_of(batch, own) >= good_enough)[:, None], own, labels)
    right = neighbour_values(batch, targets) >= good_enough[:, None, None]
    log_shares = torch.stack(prediction.logits).log_softmax(dim=2)
    wrong = torch.from_numpy(~right).to(log_shares.device)
    by_layer = -log_shares.masked_fill(wrong, -torch.inf).logsumexp(dim=2).mean(dim=(1, 2))
    emphasis = torch.arange(1, len(by_layer) + 1).to(by_layer)
    return by_layer @ emphasis / emphasis.sum()
