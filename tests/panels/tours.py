"""Check what a tour's step promises."""

from types import SimpleNamespace


def broken_promise(panel, step):
    """None if the step's effect appears when its controls are set, and otherwise the readings."""
    panel.show(step.start)
    before = SimpleNamespace(**panel.readings)
    picture = panel._image.value
    panel.show(step.settings)
    if panel._image.value == picture:
        return f"{step.title}: the picture is the same before and after"
    names = panel.readings | {"before": before}
    return None if eval(step.promise, dict(names)) else f"{step.title}: {step.promise}\n{names}"
