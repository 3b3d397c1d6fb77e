"""The lessons of the offline scheduler."""

import numpy as np
import torch
from torch import Tensor

from ehsched.experiments.course import Course
from ehsched.experiments.label import Labels
from ehsched.learning.losses import imitation_loss, plain_owners
from ehsched.learning.network import SchedulerNetwork
from ehsched.power.batch import values_of


class OfflineCourse(Course):
    def __init__(self, labels: Labels) -> None:
        super().__init__(labels)
        self.network = SchedulerNetwork(self.settings.model, self.settings.seed)

    def supervised_loss(self, generator: np.random.Generator) -> Tensor:
        losses = [
            len(owners) * imitation_loss(self.network(batch), batch, owners)
            for batch, owners in self.labelled(generator)
        ]
        return torch.stack(losses).sum() / self.settings.trainer.batch_size

    def finetune_loss(self, generator: np.random.Generator) -> Tensor:
        raise NotImplementedError

    def validation_gap(self) -> float:
        """The plain argmax's mean gap to the labels' bounds."""
        gaps = []
        for shard in self.labels.shards("validation"):
            batch = shard.batch(self.objective)
            with torch.no_grad():
                owners = plain_owners(self.network(batch), batch.snr.shape[1])
            values = values_of(batch, owners) * shard.arrays["slot_length"] / np.log(2)
            bounds = shard.arrays["bound"]
            gaps += list((bounds - values) / np.where(bounds > 0, bounds, 1.0))
        return float(np.mean(gaps))
