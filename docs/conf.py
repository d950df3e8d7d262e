"""Sphinx's settings. scripts/build_docs.py gives it the pages."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "funestim"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
exclude_patterns = ["docs/results"]  # Tables that the pages hold already.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False  # Parameters that share a text stay together.

html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_math_renderer = "mathml"  # Browsers draw it themselves, so the site needs no network.


def _write_math(writer: Any, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    try:
        mathml = convert(node.astext(), display="block" if block else "inline")
    except Exception as error:
        raise ValueError(f"This formula cannot be drawn: {node.astext()}") from error
    wrapped = f'<div style="overflow-x: auto; padding: .5em 0">{mathml}</div>'
    writer.body.append(wrapped if block else mathml)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
