"""What the real pprof makes of a report, and what all the readers make of the trailer."""
import re
import subprocess
import unittest

from profiles import BUILD, HOSTILE, MIB, NEW, OLD, SHOWN_ESCAPES, WORK, report, run


def top(*words):
    """The flat and cumulative MiB of each function."""
    text = run(WORK / "pprof", "-top", "-unit=B", "-nodefraction=0", *words)
    rows = re.findall(r"^ *(-?\d+)B? +\S+% +\S+% +(-?\d+)B? +\S+%  (.*)$", text, re.MULTILINE)
    return {name: (int(flat) / MIB, int(cumulative) / MIB) for flat, cumulative, name in rows}


class Pprof(unittest.TestCase):
    def test_has_every_measure_and_the_peak_first(self):
        report(OLD, "-o", "old.pb.gz")
        self.assertEqual(top("old.pb.gz"), {
            "main": (0, 100), "parse": (0, 60), "cache": (0, 10), "grow": (70, 70),
            HOSTILE: (25, 25), SHOWN_ESCAPES: (5, 5)})
        self.assertEqual(top("-inuse_space", "old.pb.gz")["grow"], (20, 20))
        self.assertEqual(top("-alloc_space", "old.pb.gz")["main"], (0, 650))

    def test_has_growth(self):
        report("--base", OLD, NEW, "-o", "growth.pb.gz")
        self.assertEqual(top("growth.pb.gz"), {
            "main": (0, 20), "cache": (0, 30), "grow": (30, 30), HOSTILE: (-10, -10)})

    def test_other_readers_ignore_the_trailer(self):
        leaky = BUILD / "tests/checks/inspect/leaky"
        subprocess.run([BUILD / "lfalloc", "profile", "-o", WORK / "leaky", leaky],
                       capture_output=True, check=False)
        text = next(WORK.glob("leaky.*.heap")).read_text()
        bare, marker, _ = text.partition("\nLFALLOC_PROFILE:")
        if not marker:
            peaks = re.findall(r"^(\d+: \d+) \[.*\] (@.*)", bare, re.MULTILINE)
            text += "\nLFALLOC_PROFILE: 2\nprocess: 1234\nnote: some stacks are missing\n"
            text += "".join(f"peak: {held} {stack}\n" for held, stack in peaks) + "end of profile\n"
        for reader in ["jeprof", "google-pprof", WORK / "pprof"]:
            with self.subTest(reader):
                readings = []
                for profile in bare, text:
                    (WORK / "real.heap").write_text(profile)
                    readings.append(sorted(run(reader, "--text", leaky, "real.heap").splitlines()))
                self.assertIn("leak_nine", "".join(readings[0]))
                self.assertEqual(*([line.split()[:2] for line in lines] for lines in readings))
        report("real.heap", "--by=live", "-o", "real.pb.gz")
        self.assertAlmostEqual(top("real.pb.gz")["leak_nine"][0],
                               top(leaky, "real.heap")["leak_nine"][0], places=4)
        self.assertRegex(run(WORK / "pprof", "-top", "-lines", "real.pb.gz"),
                         r"leak_nine \S*/leaky.cpp:\d")
