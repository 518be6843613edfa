"""Builds the manual as a site: `make docs`.

The pages are plain Markdown, so that they read well in the repository too. The site's navigation
is made from the lists in index.md, and its reference from the table in reference.md. The envs'
spaces and rewards come from their docstrings.
"""

import importlib
import inspect
import pkgutil
import re
from typing import Any

import pinch_env

project = "pinch-env"
release = pinch_env.__version__
html_title = f"pinch-env {release}"
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["_static"], ["tables.css"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
highlight_language = "text"  # a block with no language holds equations or output
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
autodoc_member_order = "bysource"
napoleon_use_ivar = True


def _navigation(index: str) -> str:
    sections = re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.M)
    trees = (
        (title, re.findall(r"^- \[.*?\]\((\w[\w-]*)\.md\)", body, re.M)) for title, body in sections
    )
    return "".join(
        "\n```{toctree}\n:hidden:\n:caption: " + "\n".join([title, "", *pages]) + "\n```\n"
        for title, pages in trees
    )


def _docstrings(reference: str) -> str:
    text = ""
    for module in dict.fromkeys(re.findall(r"^\| `([\w.]+)` \|", reference, re.M)):
        text += f"\n## {module}\n"
        for name in (imported := importlib.import_module(module)).__all__:
            thing = getattr(imported, name)
            directive = f"autofunction:: {module}.{name}"
            if inspect.isclass(thing):
                members = {"Scenario": "replace, to_dict", "Policy": "place, act, transfer"}
                directive = f"autoclass:: {module}.{name}"
                directive += f"\n   :members: {members[name]}" if name in members else ""
            elif not callable(thing):
                directive = f"py:data:: {module}.{name}\n\n   ``{thing!r}``"
            text += f"\n```{{eval-rst}}\n.. {directive}\n```\n"
    return (
        text
        + "\n## Traces\n\n"
        + "```{eval-rst}\n.. automethod:: pinch_env.data.trace.Trace.episodes\n```\n"
    )


def _env_docstring(marker: re.Match[str]) -> str:
    """The docstring of the env class that a comment names, with its headings made bold."""
    docstring = inspect.getdoc(pkgutil.resolve_name(marker[1])) or ""
    sections = docstring[docstring.index("## ") :]
    return re.sub(r"^## (.*)", r"**\1**\n", sections, flags=re.M)


def _complete_page(app: Any, page: str, source: list[str]) -> None:
    if make := {"index": _navigation, "reference": _docstrings}.get(page):
        source[0] += make(source[0])
    source[0] = re.sub(r"<!-- (pinch_env\.envs\.[\w.]+) -->", _env_docstring, source[0])
    source[0] = re.sub(r"(?<=\d) ± (?=\d)", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}", source[0])


def setup(app: Any) -> None:
    app.connect("source-read", _complete_page)
