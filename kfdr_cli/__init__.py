"""The k-FDR procedures of Sarkar and Guo (2009).

The names in ``__all__`` are the public API. Every module below this one is internal.
"""

from typing import TYPE_CHECKING, Any

from kfdr_cli.version import __version__

__all__ = [
    "Adjustment",
    "__version__",
    "adjust",
    "annotate",
    "compare",
    "critical_values",
    "discoveries",
    "permute",
]

if TYPE_CHECKING:
    from kfdr_cli.api.frames import annotate, compare, discoveries, permute
    from kfdr_cli.api.vectors import Adjustment, adjust, critical_values


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `kfdr --help` does not wait for NumPy.
    if name in __all__:
        from kfdr_cli.api import frames, vectors

        return getattr(vectors if hasattr(vectors, name) else frames, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
