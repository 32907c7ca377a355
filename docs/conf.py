"""Sphinx settings. The source folder is the repository's root, so links work there and on the site alike."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

import planner

project = html_title = "Harvest planner"
release = planner.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc"]

root_doc = "README"
include_patterns = ["README.md", "docs", "docs/*.md", "notebooks", "notebooks/*.md", "notebooks/*.ipynb"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that prices in dollars stay text
smartquotes = False  # it would turn --set into a dash

# The notebooks are stored without outputs.
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"  # progress bars

default_role = "literal"
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"  # they name classes in submodules, which are not public
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"  # the default, MathJax, needs the network
html_show_copyright = html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def add_contents(app, page, source):
    """List in the sidebar the pages that a README's table links, in its order."""
    if Path(page).name == "README":
        rows = "\n".join(line for line in source[0].splitlines() if line.startswith("|"))
        pages = dict.fromkeys(re.findall(r"\]\(([^)#]+)\.(?:md|ipynb)\)", rows))
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def write_mathml(translator, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def add_index(app, error):
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
