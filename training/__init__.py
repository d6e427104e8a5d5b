"""Rebuilds the shipped models; see docs/training.md."""
