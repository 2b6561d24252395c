"""Methods that propose certificates for the primal side of the problem that they are given.

They change nothing. The dual side is served by giving them the dual problem.
"""
