"""The one error that reading and writing problem files raise."""

import os


class FormatError(ValueError):
    """A file that cannot be read, or a problem that a file cannot hold.

    `line` counts from 1. It is None where no line is at fault, as in a binary file.
    """

    def __init__(self, file: str | os.PathLike[str], line: int | None, cause: str) -> None:
        self.file = os.fspath(file)
        self.line = line
        self.cause = cause
        # Passing all three on lets the error be pickled out of a worker process.
        super().__init__(self.file, line, cause)

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"
