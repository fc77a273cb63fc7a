"""Controls, labelled in words with the symbol beside them."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets


def slider(label: str, value: float, low: float, high: float, step: float) -> widgets.Widget:
    """A slider that reports when it is let go; of whole numbers if all its numbers are."""
    options = {
        "value": value, "min": low, "max": high, "step": step, "description": label,
        "continuous_update": False,
    }  # fmt: skip
    if all(isinstance(number, int) for number in (value, low, high, step)):
        return widgets.IntSlider(**options)
    return widgets.FloatSlider(**options, readout_format=".3f" if step < 0.01 else ".2f")


def choice(label: str, options: Mapping[str, Any], value: Any = ...) -> widgets.Dropdown:
    """A drop-down from words to values, which starts at the first unless told."""
    start = next(iter(options.values())) if value is ... else value
    return widgets.Dropdown(options=list(options.items()), value=start, description=label)


def switch(label: str, value: bool = False) -> widgets.Checkbox:
    return widgets.Checkbox(value=value, description=label, indent=False)


def sample_size(value: int, low: int = 500, high: int = 10_000) -> widgets.Widget:
    return slider("People in the sample, n", value, low, high, 100)
