"""Sphinx's settings. Build the manual with `sphinx-build -W docs site`."""

import vgrowth

project = "vgrowth"
release = vgrowth.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]

# $x$ and ```math fences, which GitHub also renders, so that the pages read well as files.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

# Docstrings are in NumPy's style and give the types in words. `name` in one is code.
napoleon_google_docstring = False
napoleon_use_rtype = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "code"

html_theme = "furo"
html_title = f"vgrowth {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]
# Curl quotes, but leave the two hyphens of a flag alone.
smartquotes_action = "qe"
