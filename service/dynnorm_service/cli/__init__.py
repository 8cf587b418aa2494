"""The `dynnorm` command. Each subcommand loads its heavy imports when it runs, so that `--help` is quick."""

from .program import main

__all__ = ["main"]
