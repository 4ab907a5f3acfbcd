"""Text that a notebook shows as a table."""

from html import escape

from capmetrics._messages import fragment


class Shown(str):
    """A string that prints its lines at a prompt, and shows as a table in a notebook."""

    _html: str | None = None

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return fragment(self._html or f"<pre>{escape(self)}</pre>")


def shown_as(text: str, html: str | None) -> Shown:
    """Attach an HTML form to text, for a notebook.

    Without `html`, the notebook shows the text preformatted.
    """
    shown = Shown(text)
    shown._html = html
    return shown
