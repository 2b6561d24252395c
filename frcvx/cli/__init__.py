"""The `frcvx` command."""

from frcvx.cli.entry import main

__all__ = ["main"]
