"""The shell of every report: one HTML file that needs no network and no script."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import Any

import jinja2

from funestim.core.atomic import atomic_path
from funestim.core.messages import with_flags

TEMPLATES = Path(__file__).with_name("templates")


def png_uri(png: bytes) -> str:
    """A PNG image as an address that holds the image itself."""
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")


def render(template: str, **context: Any) -> str:
    """Fill a template that extends ``page.html``. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png_uri"] = png_uri
    environment.filters["with_flags"] = with_flags
    return environment.get_template(template).render(**context)


def write(path: str | Path, template: str, **context: Any) -> None:
    """Render a page and write it atomically."""
    html = render(template, **context)
    with atomic_path(Path(path)) as temporary:
        temporary.write_text(html, encoding="utf-8")
