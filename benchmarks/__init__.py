"""Benchmarks of frcvx, and the problems with known answers that they share with the tests."""
