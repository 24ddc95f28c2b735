"""Sphinx's settings."""

from importlib import metadata

project = "spinmbh"
release = metadata.version("spinmbh")
copyright = "the spinmbh developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_title = f"spinmbh {release}"
