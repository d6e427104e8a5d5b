"""The command line and the studio. Nothing here is part of the Python API."""

__all__ = []
