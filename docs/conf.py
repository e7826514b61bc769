"""The documentation site. index.md gives the command that builds it.

The source is the whole repository, so that the pages' relative links work here as they do on GitHub.
"""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parent), str(HERE / "site")]

import scaup_bayes  # noqa: E402

project = "scaup_bayes"
author = "The scaup_bayes developers"
release = scaup_bayes.__version__

extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "site_links"]
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "data/README.md",
    "docs/*.md",
    "docs/generated/*.rst",
    "docs/site/*.md",
    "notebooks/*.ipynb",
]
exclude_patterns = [".*", "build"]
templates_path = [str(HERE / "site" / "templates")]
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# Quotes and dashes stay as they were typed, so that an option such as --add can be copied.
smartquotes = False
lexers["csv"] = TextLexer()  # GitHub knows this language, and Pygments does not.
# .ci/examples.py runs the notebooks, and stores their outputs.
nb_execution_mode = "off"

# The docstrings give the types in words.
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
numpydoc_attributes_as_param_list = True

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["site/static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "to_front_page.html"}
html_copy_source = html_show_copyright = False
html_sidebars = {root_doc: []}
html_context = {"default_mode": "light"}
html_theme_options = {
    # The figures and the notebooks' outputs are drawn for a white page.
    "navbar_end": [],
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
}
