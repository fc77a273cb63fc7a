"""Several results with `by` on one pair of axes."""

import numpy as np

import labkit as lk
from tests.sample.estimators import DATA

TOWNS = DATA.assign(town=np.array(["Ayr", "Bath", "Cork"])[DATA.index % 3])
ROLES = {"outcome": "y", "treatment": "d", "by": "town"}


def test_each_result_has_its_own_colour_and_name():
    ax = lk.naive(TOWNS, **ROLES).plot()
    lk.ipw(TOWNS, **ROLES, covariates="x").plot(ax=ax)
    lines, labels = ax.get_legend_handles_labels()
    assert lines[0].get_color() != lines[1].get_color()
    assert labels == ["effect (Naive difference)", "effect (Inverse probability weighting)"]


def test_a_result_that_lacks_a_value_is_drawn_at_the_right_ones():
    ax = lk.naive(TOWNS, **ROLES).plot()
    before = len(ax.lines)
    lk.naive(TOWNS[TOWNS.town != "Ayr"], **ROLES).plot(ax=ax)
    dots = [line.get_xdata()[0] for line in ax.lines[before:] if line.get_marker() == "o"]
    assert [ax.get_xticklabels()[round(dot)].get_text() for dot in dots] == ["Bath", "Cork"]
    assert ax.get_legend_handles_labels()[1] == ["effect (1)", "effect (2)"]
