"""From a network to a design. Imports `formulations` and `instances`.

`driver` runs one of the `methods` on a `problem.Problem`, which `choice` picks from `design` or `plans`. `sizing` is a
problem with a driver of its own. Both drivers are built on `multistart`. Each folder's `__init__.py` says what it may
import, and `pyproject.toml` holds that order.
"""
