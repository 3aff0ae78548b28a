"""The manual's links lead somewhere, and it names what the project has: no more and no less."""

import re
import unittest

from pages import PAGES, ROOT, tokens

MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)


def anchors(page):
    parsed = tokens(page)
    titles = [parsed[at + 1].content for at, t in enumerate(parsed) if t.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    children = [child for token in tokens(page) for child in token.children or []]
    return [link for c in children if (link := c.attrGet("href") or c.attrGet("src"))]


def names_in(pattern, *globs):
    files = [path for glob in globs for path in ROOT.glob(glob)]
    return {name for path in files for name in re.findall(pattern, path.read_text())}


class ReferencesTest(unittest.TestCase):
    def test_links(self):
        reached = {PAGES[0]}
        for page in PAGES:
            for link in links(page):
                with self.subTest(f"{page.name}: {link}"):
                    file, _, anchor = link.partition("#")
                    target = (page.parent / file).resolve() if file else page
                    self.assertTrue(target.is_file())
                    if anchor:
                        self.assertIn(anchor, anchors(target))
                    reached.add(target)
        self.assertEqual(set(PAGES) - reached, set())

    def test_measured_tables_are_filled(self):
        self.assertNotRegex(MANUAL, r"<!-- bench:\w+ -->\s*<!-- /bench -->")

    def test_paths(self):
        paths = re.findall(r"`((?:allocator|bench|cmake|tests|tools)/[\w./-]*)", MANUAL)
        self.assertGreater(len(paths), 10)
        self.assertEqual([path for path in paths if not (ROOT / path).exists()], [])

    def test_options(self):
        variables = names_in(r'"(LFALLOC_[A-Z_]*[A-Z])"', "allocator/options/options.cpp")
        settings = names_in(r"(?:option|set)\((LFALLOC_\w+)", "CMakeLists.txt")
        self.assertGreater(len(variables), 10)
        named = set(re.findall(r"LFALLOC_[A-Z_]*[A-Z]\b", MANUAL))
        constants = names_in(r"LFALLOC_STATS_\w+", "include/lfalloc/lfalloc.h")
        self.assertEqual(named - constants, variables | settings)

    def test_cmake_targets(self):
        exported = names_in(r"add_library\(lfalloc::(\w+) ", "allocator/**/*.cmake")
        for names in names_in(r"set\(public_names ([^)]*)\)", "allocator/libraries.cmake"):
            exported.update(names.split())
        self.assertEqual(set(re.findall(r"`lfalloc::([a-z_]+)`", MANUAL)), exported)


unittest.main()
