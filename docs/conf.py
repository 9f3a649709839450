import polysys

project = "polysys"
release = polysys.__version__
copyright = "the polysys developers"
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = [("png", 100)]
plot_html_show_formats = plot_html_show_source_link = False
plot_include_source = True
html_theme_options = {"page_width": "1100px"}
