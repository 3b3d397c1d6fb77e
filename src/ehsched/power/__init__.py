"""Power allocation for a fixed schedule, and the bounds that its prices give."""
