"""A few rounds of slot prices after local search. They tighten the bound, and the schedule too."""

from dataclasses import replace

from ehsched._core.arrays import Floats
from ehsched.model.schedule import Proposal
from ehsched.solvers.exact.branch_price.grid import make_grid
from ehsched.solvers.exact.branch_price.pricer import Pricer
from ehsched.solvers.exact.branch_price.subgradient import Best, descend
from ehsched.solvers.exact.search import Search

# A longer horizon has a smaller gap anyway, and its pricing takes more than linear time.
MOST_PRICED_SLOTS = 512
_STEPS_FOR_EACH_SLOT = 64


def price_slots(
    search: Search, rounds: int, first: Floats | None = None
) -> tuple[Pricer, Best] | None:
    """Subgradient steps from the (M,) `first` prices, which are in nats times the dual weights.

    Their default is midway between the two best bids. None if the slots cannot be priced.
    """
    if not rounds or search.value <= 0 or search.deadline.passed:
        return None
    grid = make_grid(search.instance, search.problem, search.limit, search.relaxation.price)
    if grid is None:
        return None
    pricer = Pricer(search, grid, _STEPS_FOR_EACH_SLOT * search.instance.slots)
    if first is not None:
        pricer.first_prices = pricer.allowed(first * pricer.scale_of(search.value))
    descend(pricer, best := Best(pricer.first_prices), most_rounds=rounds)
    return pricer, best


def plain_proposal(search: Search) -> Proposal:
    """The search's result, for a method that does not set out to close the gap."""
    proposal = search.proposal()
    timed_out = proposal.timed_out and search.deadline.passed
    return replace(proposal, timed_out=timed_out, history=(), counts={})
