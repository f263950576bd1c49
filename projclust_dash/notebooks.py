"""The short summary that a notebook shows of a fit or a result."""

from collections.abc import Mapping
from html import escape


def summary_html(lead: str, rows: Mapping[str, str], more: str = "") -> str:
    """``more`` is HTML. Everything else is text."""
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows.items()
    )
    return f"<div><p><strong>{escape(lead)}</strong></p><table>{''.join(cells)}</table>{more}</div>"
