"""The planned scheme: a linear programme picks, for each group, whom to hold and when."""

from .planner import Planner

__all__ = ["Planner"]
