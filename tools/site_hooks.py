"""What mkdocs needs besides docs/: the README, the tutorial once it has run, and the API.

The pages link to the repository's other files as a checkout has them. The site gets a copy of each
as text, and mkdocs fails on any link that then leads nowhere.
"""

import re
from base64 import b64decode
from importlib import import_module
from pathlib import Path
from typing import Any

import nbformat
from griffe import Extension
from mkdocs.structure.files import File
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parent.parent
_EXAMPLE = re.compile(r"^>>>.*(?:\n.+)*", re.MULTILINE)
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")


class FenceExamples(Extension):  # type: ignore[misc]
    """Marks the examples in docstrings as code."""

    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)


def on_files(files: Any, config: Any) -> Any:
    """Add the pages that are made here, and the files that pages link to."""

    def add(path: str, content: str | bytes) -> None:
        files.append(File.generated(config, path, content=content))

    readme = re.sub(r"\]\((?!http)", "](../", (ROOT / "README.md").read_text("utf-8"))
    add("index.md", readme.replace("](../docs/", "]("))
    add("api.md", _api())
    page, pictures = _tutorial()
    add("tutorial.md", page)
    for path, picture in pictures.items():
        add(path, picture)
    texts = [each.content_string for each in files.documentation_pages()]
    for target in {target for text in texts for target in _OUTSIDE.findall(text)}:
        source, copy = ROOT / target, f"source/{target}.txt"
        if source.is_file():
            add(copy, source.read_text("utf-8").encode("utf-8-sig"))  # the mark tells a browser
        elif source.is_dir():
            add(copy, "\n".join(sorted(each.name for each in source.iterdir())))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point links at what the site has."""
    return _OUTSIDE.sub(r"](source/\1.txt)", markdown).replace("(tutorial.ipynb)", "(tutorial.md)")


def _api() -> str:
    lines = ["# API"]
    for package in map(import_module, ("link", "phy", "mac")):
        lines.append(f"## {package.__name__}")
        for name in package.__all__:
            home = getattr(getattr(package, name), "__module__", package.__name__)
            options = f"heading: {package.__name__}.{name}, toc_label: {name}"
            lines.append(f"::: {home}.{name}\n    options: {{{options}}}")
    return "\n\n".join(lines)


def _tutorial() -> tuple[str, dict[str, bytes]]:
    """The notebook as a page with its outputs, and its pictures by path."""
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    parts: list[str] = []
    pictures: dict[str, bytes] = {}
    for cell in NotebookClient(notebook).execute().cells:
        is_text = cell.cell_type == "markdown"
        parts.append(cell.source if is_text else f"```python\n{cell.source}\n```")
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if "image/png" in data:
                path = f"images/tutorial-{len(pictures)}.png"
                pictures[path] = b64decode(data["image/png"])
                parts.append(f"![What that cell draws]({path})")
            elif "text/html" in data:  # the theme styles only a table that has no class
                parts.append(
                    re.sub(
                        r"(?s).*<table[^>]*>(.*</table>).*",
                        r"<table data-output>\1",
                        data["text/html"],
                    )
                )
    parts.append("[Download this notebook](./tutorial.ipynb) to run it yourself.")
    return "\n\n".join(parts), pictures
