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
        self.json = self.folder / "memory.json"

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
        self.assertEqual(results["tables"]["targets"][1][3] == "met", 1 / ratio <= 1.10)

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

    def test_a_real_program_gives_every_figure(self) -> None:
        results = self.measure(0, "-r", "programs/lua", "-n", "1", "-c", "lfalloc,lfalloc-copy",
                               "--without", "cachegrind")
        (row,) = results["rows"]
        figures = {name: each["median"] for name, each in row["results"]["lfalloc"].items()}
        self.assertEqual(
            set(figures), {"cpu_ms", "faults", "system_calls", "peak_mib", "mean_mib", "idle_mib"}
        )
        self.assertTrue(1 < figures["mean_mib"] <= figures["peak_mib"] < 100, figures)
        self.assertTrue(0 < figures["system_calls"] < figures["faults"], figures)
        self.assertGreater(row["timelines"]["lfalloc"][-1][0], 4)
        self.assertIn("page faults", [line[0] for line in results["tables"]["resolution"]])

    def test_a_service_is_started_and_stopped(self) -> None:
        results = self.measure(0, "-r", "programs/redis-aged", "-n", "1", "-c",
                               f"profiled=lfalloc:LFALLOC_PROFILE={self.folder}/redis",
                               "--without", "watch")
        self.assertGreater(results["rows"][0]["results"]["profiled"]["p99.9_us"]["median"], 0)
        # A profile is written at a clean exit, and lists its program. The clients have none.
        profiles = "".join(path.read_text() for path in self.folder.glob("redis.*.heap"))
        self.assertIn("/redis-", profiles)
        self.assertNotRegex(profiles, "redis-benchmark|redis-cli")
        self.assertEqual(list(self.folder.glob("*.samples")), [])

    def test_a_missing_program_is_named_and_left_out(self) -> None:
        outcome = subprocess.run([DRIVER, "-r", "programs/lua", "-c", "glibc"], capture_output=True,
                                 text=True, check=True, env={"PATH": str(self.folder)})
        self.assertIn("programs/lua is left out. Not installed: lua5.4", outcome.stdout)

    def test_changes_since_a_commit_are_judged(self) -> None:
        def changes(status: int, contenders: str) -> dict[str, str]:
            results = self.measure(status, "-s", "instructions", "-c", contenders, "--check")
            return {line[0]: line[3] for line in results["tables"]["changes-old"][1:]}

        figure = "instructions/malloc-free, instructions"
        self.assertEqual(changes(1, "glibc,@old=lfalloc"), {figure: "worse !"})
        self.assertEqual(changes(1, "glibc,@old=glibc"), {"none": ""})
        self.assertEqual(changes(1, "jemalloc,@old=glibc"), {figure: "better"})

    def test_peers_are_named_with_their_versions(self) -> None:
        results = self.measure(0, "-r", "memory/ls", "-n", "1")
        for title in results["titles"][1:]:
            self.assertRegex(title, r"^[a-z]+ \d\.\d+(\.\d+)?$")

    def test_bad_options_are_named(self) -> None:
        for options, message in [
            (["-r", "nothing"], "no row matches"),
            (["-r", "("], "not a regular expression"),
            (["-s", "nothing"], "nothing"),
            (["-n", "0"], "--rounds"),
            (["-c", "nothing"], "neither a library"),
            (["--against", "no-such-commit"], "no commit"),
            (["-c", "glibc:fast"], "lacks VARIABLE=VALUE"),
            (["-c", "glibc,glibc"], "given twice"),
            (["--json", str(self.folder / "missing/results.json")], "cannot write"),
        ]:
            with self.subTest(options):
                outcome = run(DRIVER, *options)
                self.assertEqual(outcome.returncode, 2)
                self.assertIn(message, outcome.stderr)

    def test_a_partial_run_is_published_only_on_request(self) -> None:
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

        outcome = run(sys.executable, "-B", PUBLISH, self.folder, "--root", self.folder, "--partial")
        self.assertEqual(outcome.returncode, 0, outcome.stderr)
        self.assertEqual(["old" in path.read_text() for path in pages], [False, True])


unittest.main()
