"""Families that try to make frcvx give a wrong answer. Each maps a seed to its cases."""

from benchmarks.stress.families import STRESS

__all__ = ["STRESS"]
