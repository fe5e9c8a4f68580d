"""The public functions: thin layers over the same jobs as the commands."""

from kfdr_cli.api.frames import annotate, compare, discoveries, permute
from kfdr_cli.api.vectors import Adjustment, adjust, critical_values

__all__ = [
    "Adjustment",
    "adjust",
    "annotate",
    "compare",
    "critical_values",
    "discoveries",
    "permute",
]
