import ipywidgets as widgets
import pandas as pd
import pytest
from matplotlib import pyplot

import labkit as lk


@pytest.fixture(params=lk.panels.__all__)
def panel(request):
    return getattr(lk.panels, request.param)()


def picture(panel):
    return panel._repr_mimebundle_()[0]["image/png"]


def test_the_code_reproduces_what_is_on_screen(panel):
    panel.controls["new_sample"].click()
    names = {}
    exec(panel.code(), names)
    pd.testing.assert_frame_equal(names["result"].tidy(), panel.result.tidy())


def test_reset_undoes_a_new_sample(panel):
    first = picture(panel)
    panel.controls["new_sample"].click()
    assert picture(panel) != first
    panel.controls["reset"].click()
    assert picture(panel) == first


def test_every_control_goes_to_both_ends(panel):
    figures = pyplot.get_fignums()
    for control in panel.controls.values():
        if isinstance(control, widgets.Button):
            continue
        start = control.value
        if hasattr(control, "min"):
            ends = (control.min, control.max)
        elif hasattr(control, "options"):
            ends = [
                option[1] if isinstance(option, tuple) else option for option in control.options
            ]
        else:
            continue
        for value in (*ends, start):
            control.value = value
            assert panel.message
    assert pyplot.get_fignums() == figures


def test_revealing_changes_the_picture(panel):
    hidden = picture(panel)
    panel.controls["reveal"].value = True
    if "run" in panel.controls:
        panel.controls["run"].click()
    assert picture(panel) != hidden
