"""The `fastafd` command."""

from fastafd.cli.program import main

__all__ = ["main"]
