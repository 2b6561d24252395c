"""Branch-and-bound for mixed-integer conic problems, with facial reduction at the nodes."""
