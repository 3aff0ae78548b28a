"""Checks that every relative link and image in the Markdown pages under a folder resolves there.

Usage: check_links.py FOLDER
"""
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin

MARKDOWN = MarkdownIt().enable("table").use(anchors_plugin, max_level=6)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links = []
        self.anchors = set()
        self.feed(MARKDOWN.render(path.read_text(encoding="utf-8")))

    def handle_starttag(self, tag, attrs):
        self.links += [value for name, value in attrs if name in ("href", "src")]
        self.anchors |= {value for name, value in attrs if name in ("id", "name")}


def resolves(link, path, pages, folder):
    url = urlsplit(link)
    if url.scheme or url.netloc:
        return True
    target = (path.parent / unquote(url.path)).resolve() if url.path else path
    if not target.exists() or not target.is_relative_to(folder):
        return False
    return not url.fragment or target not in pages or unquote(url.fragment) in pages[target].anchors


def main(folder):
    pages = {path: Page(path) for path in sorted(folder.rglob("*.md"))}
    links = [(link, path) for path, page in pages.items() for link in page.links]
    faults = [f"{path}: broken link {link}" for link, path in links
              if not resolves(link, path, pages, folder)]
    faults += [f"{path}: compressed, so its links do not work" for path in folder.rglob("*.md.gz")]
    if not any(path.name == "README.md" for _, path in links):
        faults.append(f"{folder}: there is no README.md with links")
    if faults:
        sys.exit("\n".join(faults))
    print(f"{len(links)} links in {len(pages)} pages resolve")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
