"""Text that shows itself properly, in a notebook and in a terminal."""


class Prose(str):
    """A string of Markdown, which a notebook renders and a terminal prints without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_markdown_(self) -> str:
        return str(self)
