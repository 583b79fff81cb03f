"""MkDocs hooks that make the site self-contained, while the pages stay plain Markdown.

Formulas become MathML, so no script or font is fetched for them. A file outside docs/ that a page links to
becomes a page under source/, so the link works in a checkout and on the site alike.
"""

import html
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, InclusionLevel

_SOURCE = "source/"
_RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:|/)[^)#\s]+")
_FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)
_LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".sh": "sh"}


def on_files(files, config):
    """Point each link at a page of the site. A link to a missing file is left for MkDocs to report."""
    root = Path(config.config_file_path).parent
    pending = [(page, f"docs/{page.src_uri}") for page in files.documentation_pages()]

    def relink(target, page, page_path):
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page_path), target))
        if path.startswith("docs/") and not path.endswith(".py"):
            uri = path.removeprefix("docs/")
        elif (root / path).exists() and not path.startswith(".."):
            uri = f"{_SOURCE}{path}.md"
            if uri not in files.src_uris:
                text = _source_page(root / path, path)
                files.append(File.generated(config, uri, content=text, inclusion=InclusionLevel.NOT_IN_NAV))
                if path.endswith(".md"):
                    pending.append((files.src_uris[uri], path))
        else:
            return target
        return posixpath.relpath(uri, posixpath.dirname(page.src_uri) or ".")

    while pending:
        page, page_path = pending.pop()
        page.content_string = _RELATIVE_LINK.sub(
            lambda link, at=(page, page_path): relink(link[0], *at), page.content_string
        )
    return files


def on_page_content(content, page, **_):
    def to_mathml(found):
        latex = html.unescape(found[3])
        mathml = convert(latex, display="block" if found[2] == "div" else "inline")
        if "\\" in mathml:  # the converter passes an unknown command through as text
            raise PluginError(f"{page.file.src_uri}: unknown command in the formula {latex.strip()}")
        return found[1] + mathml

    return _FORMULA.sub(to_mathml, content)


def _source_page(file, path):
    if file.suffix == ".md":
        return file.read_text(encoding="utf-8")
    if file.is_dir():
        text = "\n".join(sorted(each.name for each in file.iterdir() if each.name != "__pycache__"))
    else:
        text = file.read_text(encoding="utf-8")
    language = _LANGUAGES.get(file.suffix, "text")
    return f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n`````{language}\n{text}\n`````\n"
