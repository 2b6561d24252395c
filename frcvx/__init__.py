"""Facial reduction for CVXPY."""
