"""Runs the benchmark driver, named by the first argument, on its shortest rows."""

import json
import statistics
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

DRIVER = Path(sys.argv.pop(1))
PUBLISH = Path(__file__).resolve().parents[3] / "bench/publish.py"
ROW = "small/lifo-10"


def run(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, check=False)


class DriverTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.json = self.folder / "results.json"

    def measure(self, status: int, *options: str) -> dict[str, Any]:
        outcome = run(DRIVER, "--json", self.json, *options)
        self.assertEqual(outcome.returncode, status, outcome.stdout + outcome.stderr)
        return dict(json.loads(self.json.read_text()))

    def test_ratios_are_medians_of_paired_rounds(self) -> None:
        results = self.measure(0, "-r", f"{ROW}$", "-n", "3", "-c", "lfalloc,glibc")
        (row,) = results["rows"]
        ours, theirs = (row["results"][name]["time_ms"] for name in ["lfalloc", "glibc"])
        self.assertEqual(len(ours["rounds"]), 3)
        ratio = statistics.median(b / a for a, b in zip(ours["rounds"], theirs["rounds"]))
        self.assertAlmostEqual(theirs["ratio"], ratio)
        cell = results["tables"]["synthetic"][1][2]
        self.assertEqual(cell.strip("~ !"), f"{ratio:.2f}")
        self.assertEqual(cell.endswith("!"), ratio < 0.995)
        self.assertEqual(results["tables"]["targets"][1][3] == "met", 1 / ratio <= 0.55)

    def test_both_modes_run(self) -> None:
        results = self.measure(0, "-r", "memory/ls", "-c", "lfalloc,lfalloc-direct")
        for name in ["lfalloc", "lfalloc-direct"]:
            self.assertGreater(results["rows"][0]["results"][name]["peak_mib"]["median"], 0)

    def test_a_contender_gets_its_options(self) -> None:
        contenders = f"lfalloc,profiled=lfalloc:LFALLOC_PROFILE={self.folder}/ls"
        results = self.measure(0, "-r", "memory/ls", "-n", "1", "-c", contenders)
        self.assertEqual(results["contenders"], ["lfalloc", "profiled"])
        self.assertTrue(list(self.folder.glob("ls.*.heap")))

    def test_a_library_that_did_not_load_is_never_timed(self) -> None:
        results = self.measure(1, "-r", f"{ROW}$|memory/ls", "-c", f"text={__file__}")
        self.assertEqual(len(results["rows"]), 2)
        for row in results["rows"]:
            self.assertEqual(list(row["results"]["text"]), ["failure"])
            self.assertIn("did not load", row["results"]["text"]["failure"])

    def test_the_instruction_budget_can_be_missed(self) -> None:
        results = self.measure(1, "-s", "instructions", "-c", "glibc", "--check")
        self.assertEqual(results["tables"]["targets"][1][3], "missed !")
        count = results["rows"][0]["results"]["glibc"]["instructions"]["median"]
        self.assertTrue(48 < count < 400, count)

    def test_a_limit_below_the_peer_stands(self) -> None:
        results = self.measure(0, "-r", "memory/drifting-cache", "-c", "glibc,jemalloc")
        limits = [line[1] for line in results["tables"]["targets"][1:]]
        self.assertEqual(limits, ["0.80", "0.80"])

    def test_bad_options_are_named(self) -> None:
        for options, message in [
            (["-r", "nothing"], "no row matches"),
            (["-r", "("], "not a regular expression"),
            (["-s", "nothing"], "nothing"),
            (["-n", "0"], "--rounds"),
            (["-c", "nothing"], "neither a library"),
            (["-c", "glibc:fast"], "lacks VARIABLE=VALUE"),
            (["-c", "glibc,glibc"], "given twice"),
            (["--json", str(self.folder / "missing/results.json")], "cannot write"),
        ]:
            with self.subTest(options):
                outcome = run(DRIVER, *options)
                self.assertEqual(outcome.returncode, 2)
                self.assertIn(message, outcome.stderr)

    def test_a_partial_run_is_not_published(self) -> None:
        self.measure(0, "-r", "memory/ls", "-c", "glibc")
        (self.folder / "docs/using").mkdir(parents=True)
        pages = {
            self.folder / "README.md": "<!-- bench:memory -->\nold\n<!-- /bench -->\n",
            self.folder / "docs/using/a.md": "<!-- bench:latency -->\nold\n<!-- /bench -->\n",
        }
        for path, text in pages.items():
            path.write_text(text)
        outcome = run(sys.executable, "-B", PUBLISH, self.folder, "--root", self.folder)
        self.assertEqual(outcome.returncode, 1)
        self.assertIn("needs the table 'latency'", outcome.stderr)
        self.assertEqual({path: path.read_text() for path in pages}, pages)


unittest.main()
