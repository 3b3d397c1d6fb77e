"""The `learned` method: the network proposes, water-filling powers, prices certify."""

import numpy as np
import torch

from ehsched.heuristics.decoding import Budget, decode
from ehsched.heuristics.local_search import Guide
from ehsched.learning.checkpoint import Checkpoint, resolve_checkpoint
from ehsched.learning.network import SchedulerNetwork
from ehsched.model.arrays import Floats
from ehsched.model.deadline import Deadline
from ehsched.model.instance import Instance
from ehsched.model.objective import Objective
from ehsched.model.schedule import Proposal
from ehsched.model.storage import PathLike
from ehsched.power.allocation import powered
from ehsched.power.batch import Batch
from ehsched.power.problem import make_problem
from ehsched.power.relaxation import relax

# The network is surer than it is right; softer shares give the random roundings some variety.
_TEMPERATURE = 2.0


def predict_shares(network: SchedulerNetwork, batch: Batch) -> Floats:
    """(N, rows, M) soft schedules."""
    with torch.inference_mode():
        logits = network(batch).logits[-1]
        return (logits / _TEMPERATURE).softmax(dim=1).cpu().numpy().astype(np.float64)


def solve_learned(
    instance: Instance,
    objective: Objective,
    *,
    checkpoint: Checkpoint | PathLike | None = None,
    time_limit: float | None = None,
    polish: bool = True,
    candidates: int | None = None,
    restarts: int | None = None,
    seed: int = 0,
) -> Proposal:
    """Feasible whatever the network says, since it chooses only the owners."""
    deadline = Deadline(time_limit)
    budget = Budget.of(objective.name, polish, candidates, restarts, seed)
    network = resolve_checkpoint(checkpoint, objective.name).network
    problem = make_problem(instance, objective)
    shares = predict_shares(network, Batch.of([problem]))[0]
    share = deadline.share(0.6)
    relaxation = relax(problem, deadline=share)
    cut_short = share.passed
    owner, _ = decode(
        problem, shares, Guide(relaxation.weights, relaxation.bound), budget, deadline
    )
    return Proposal(
        powered(instance, problem, owner),
        bound=relaxation.bound * problem.bits_per_nat,
        timed_out=cut_short or deadline.passed,
    )
