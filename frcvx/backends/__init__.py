"""Open solvers for the regularized problem. Nothing that they return is trusted."""
