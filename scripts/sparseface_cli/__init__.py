"""The `sparseface` command."""

from sparseface_cli.app import main

__all__ = ["main"]
