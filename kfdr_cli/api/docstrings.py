"""The Parameters of the public functions, in the words of the options' own help."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from kfdr_cli.options.kinds import Choice, Option, options_of

Function = TypeVar("Function", bound=Callable[..., Any])
PLACE = "{parameters}"
# These hold data in Python, where the flags name a file or a column.
ARRAYS = {
    "p": "The p-values of one family: a list, an array or a Series. NaN is not a test.",
    "effect": "The effect size of each test, for `min_effect`.",
    "matrix": "Allow for the correlation in this matrix of features by samples. A DataFrame is "
    "matched to the p-values by id, and an array by position.",
    "permuted": "Allow for correlation from your own results on shuffled labels: an array of plain "
    "p-values, with a row for each shuffle and a column for each test.",
}


def _in_python(option: Option) -> str:
    text = option.help.replace("May be repeated.", "May be a list.").replace(
        "with commas", "as a list"
    )
    text = re.sub(r"(?<!kfdr )--([a-z0-9-]+)", lambda m: f"`{m[1].replace('-', '_')}`", text)
    text = re.sub(r"\b(X|COL|N)\b", f"`{option.name}`", text)
    if isinstance(option.kind, Choice):
        text += f" One of {', '.join(map(repr, option.kind.completions()))}."
    return f"{text} Default: {option.shown}." if option.shown else text


def with_parameters(*settings: type, **own: str) -> Callable[[Function], Function]:
    """Fills in a docstring, from `own`, or else from the last of the classes with that option."""

    def decorate(function: Function) -> Function:
        texts = {one.name: _in_python(one) for each in settings for one in options_of(each)}
        texts |= ARRAYS | own
        lines = []
        for name, parameter in inspect.signature(function).parameters.items():
            default = parameter.default
            kind = "optional" if default in (None, ()) else f"default {default!r}"
            lines.append(name if default is parameter.empty else f"{name} : {kind}")
            lines += textwrap.wrap(texts[name], 88, initial_indent="    ", subsequent_indent="    ")
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(PLACE, "\n".join(lines))
        return function

    return decorate
