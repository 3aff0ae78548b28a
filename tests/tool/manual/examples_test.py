"""Compiles and runs the manual's code blocks, against an installed copy of the build in BUILD.

A block is treated according to its language. `sh checkout` marks commands that build, install or
measure the project. They are too slow or need root, and the package suite has their like.
"""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from pages import PAGES, ROOT, tokens

HERE = Path(__file__).resolve().parent
COMPLAINT = re.compile(r"cannot be preloaded|lfalloc: .*LFALLOC_|is not the active")


class ExamplesTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.environment = dict(os.environ)
        self.prefix = self.folder / "prefix"
        self.shell(f"cmake --install {shlex.quote(os.environ['BUILD'])} --prefix prefix")
        (library,) = self.prefix.glob("**/liblfalloc.so.1")
        self.environment.update(
            PATH=f"{self.prefix}/bin:{os.environ['PATH']}",
            CMAKE_PREFIX_PATH=str(self.prefix),
            PKG_CONFIG_PATH=f"{library.parent}/pkgconfig",
            LD_LIBRARY_PATH=str(library.parent),
        )
        shutil.copy(HERE / "program.c", self.folder / "app.c")
        shutil.copy(HERE / "use_after_free.c", self.folder)
        self.shell("cc -g app.c -o program && cc -g use_after_free.c -o use-after-free")

        # The line comes once the library is loaded.
        server = subprocess.Popen(
            ["./program", "serve"],
            cwd=self.folder,
            env={**self.environment, "LD_PRELOAD": str(library), "LFALLOC_VERBOSE": "1"},
            stderr=subprocess.PIPE,
        )
        self.addCleanup(server.communicate)
        self.addCleanup(server.kill)
        self.assertIn(b"lfalloc", server.stderr.readline())
        self.environment["pid"] = str(server.pid)

    def shell(self, script, must_succeed=True):
        outcome = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        self.assertEqual(outcome.returncode == 0, must_succeed, outcome.stdout)
        self.assertNotRegex(outcome.stdout, COMPLAINT)
        return outcome.stdout

    def compile_and_run(self, compiler, name, module, code):
        (self.folder / name).write_text(code)
        flags = f"-Wall -Wextra -Werror $(pkg-config --cflags --libs {module})"
        self.shell(f"{compiler} {name} {flags} -o example && ./example")

    def try_c(self, code):
        self.compile_and_run("cc", "example.c", "lfalloc", code)

    def try_cpp(self, code):
        self.compile_and_run("c++ -std=c++20", "example.cpp", "lfalloc-cxx", code)

    def try_cmake(self, code):
        start = "cmake_minimum_required(VERSION 3.21)\nproject(app C)\nadd_executable(app app.c)\n"
        (self.folder / "CMakeLists.txt").write_text(start + code)
        self.shell("cmake -B project && cmake --build project")
        self.assertIn(" is active", self.shell("LFALLOC_VERBOSE=1 project/app"))

    def try_sh(self, code):
        self.shell(code)

    def try_sh_checkout(self, code):
        self.shell(f"bash -n -c {shlex.quote(code)}")
        for script in re.findall(r"^(?:sudo )?((?:bench|tests|tools)/\S+)", code, re.MULTILINE):
            self.assertTrue(os.access(ROOT / script, os.X_OK), script)

    def try_console(self, code):
        """A command that fails, and the start of what it prints."""
        command, shown = re.sub(r"0x\w+", "0x", code).removeprefix("$ ").split("\n", 1)
        printed = re.sub(r"0x\w+", "0x", self.shell(command, must_succeed=False))
        self.assertTrue(printed.startswith(shown.removesuffix("...\n")), printed)

    def try_settings(self, keyword, code):
        settings = " ".join(re.findall(f"^{keyword}(.*)", code, re.MULTILINE))
        self.assertIn(" is active", self.shell(f"env {settings} LFALLOC_VERBOSE=1 ./program"))

    def try_ini(self, code):
        self.try_settings("Environment=", code)

    def try_dockerfile(self, code):
        self.try_settings("ENV ", code)

    def test_every_block(self):
        blocks = [(page, token) for page in PAGES for token in tokens(page) if token.type == "fence"]
        self.assertGreater(len(blocks), 20)
        for page, block in blocks:
            # The crate's doctests include its page.
            if block.info == "text" or (page.name == "rust.md" and block.info in ["rust", "toml"]):
                continue
            with self.subTest(f"{page.relative_to(ROOT)}:{block.map[0] + 1}"):
                getattr(self, "try_" + block.info.replace(" ", "_"))(block.content)


unittest.main()
