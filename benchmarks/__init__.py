"""Every figure in the docs. docs/benchmarks.md gives the commands."""
