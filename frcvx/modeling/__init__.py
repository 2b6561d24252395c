"""The bridge to CVXPY. No other package touches its internals, which are not a stable API."""
