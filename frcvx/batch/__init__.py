"""Many problems at once."""

from frcvx.batch.many import BatchResult, solve_many
from frcvx.batch.processes import IsolatedProcesses, WorkerDiedError

__all__ = ["BatchResult", "IsolatedProcesses", "WorkerDiedError", "solve_many"]
