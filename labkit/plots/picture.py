"""A figure that shows itself in a notebook with its alt text. Importing this loads matplotlib."""

import base64
import html
import io
from typing import Any

from matplotlib.figure import Figure

DPI = 100


class Picture(Figure):
    """A Figure with alt text."""

    alt = ""

    def png(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=DPI, pil_kwargs={"compress_level": 2})
        return buffer.getvalue()

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, metadata = bundle(self.png(), self.alt)
        # JupyterLab gives a bare PNG no alt text, so it gets the same picture as HTML.
        source = f"data:image/png;base64,{data['image/png']}"
        data["text/html"] = (
            f'<img src="{source}" alt="{html.escape(self.alt)}" style="max-width:100%">'
        )
        return data, metadata


def bundle(png: bytes, alt: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A picture as Jupyter's display data and metadata."""
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": alt}
    return data, {"image/png": {"alt": alt}}
