"""Sphinx's settings for `make site`. The pages stay plain Markdown; what only a site has is added here.

The site needs no network: it carries its own MathJax, and search runs in the browser.
"""

import re
import shutil
from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path
from textwrap import dedent

import click
from sphinx.application import Sphinx

from mme.version import VERSION
from mme_cli.helping import sections
from mme_cli.main import cli

ROOT = Path(__file__).parents[2]

project = html_title = "mme"
release = VERSION
root_doc = "README"
include_patterns = ["*.md", "docs/**.md", "sample_data/*.md"]
extensions = ["myst_parser", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath", "deflist"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
# They would turn the two hyphens of an option into a dash.
smartquotes = False
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = html_use_index = False


def contents() -> Iterator[str]:
    """The sidebar follows the README's links, and then any other page of reference."""
    text = (ROOT / "README.md").read_text().partition("\n## Manual\n")[2]
    others = sorted(f"docs/reference/{path.stem}" for path in ROOT.glob("docs/reference/*.md"))
    pages = list(dict.fromkeys([*re.findall(r"\]\(([^)#]+)\.md", text), *others]))
    reference = [page for page in pages if "/reference/" in page]
    first = pages.index(reference[0])
    rest = [page for page in pages[first:] if page not in reference]
    for caption, part in {"Start": pages[:first], "Reference": reference, "The project": rest}.items():
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *part, "```"])


def options() -> Iterator[str]:
    """Each command's `--help`, as Markdown."""
    top = click.Context(cli, info_name="mme")
    for name in cli.list_commands(top):
        command = cli.get_command(top, name)
        ctx = click.Context(command, parent=top, info_name=name)
        yield f"## mme {name}"
        yield f"`{' '.join([ctx.command_path, *command.collect_usage_pieces(ctx)])}`"
        yield from paragraphs(command.help)
        for heading, records in sections(ctx).items():
            yield f"```{{rubric}} {heading}\n```"
            yield from (f"`{usage}`\n: {escaped(text)}" for usage, text in records)
        yield from paragraphs(command.epilog or "")


def paragraphs(text: str) -> Iterator[str]:
    for paragraph in cleandoc(text).split("\n\n"):
        if paragraph.startswith("\b"):
            title, _, lines = paragraph.removeprefix("\b\n").partition("\n")
            yield f"{title}\n\n```text\n{dedent(lines)}\n```"
        else:
            yield escaped(paragraph)


def escaped(text: str) -> str:
    return re.sub(r"([*_$<\[\\])", r"\\\1", text)


def add_generated(_: Sphinx, page: str, source: list[str]) -> None:
    if make := {"README": contents, "docs/reference/options": options}.get(page):
        source[0] = "\n\n".join([source[0], *make()])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_generated)
    app.connect("build-finished", add_index)
