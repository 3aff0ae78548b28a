"""The flame graph in headless Chromium, used by mouse and keyboard."""
import os
import random
import shutil
import unittest

from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from profiles import FILLERS, HOSTILE, NEW, OLD, SHOWN_ESCAPES, WORK, report, write_profile

ROW_HEIGHT = 20


class Page(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                     "disable-background-networking", "disable-component-update",
                     "host-resolver-rules=MAP * ~NOTFOUND", "window-size=1200,800"]:
            options.add_argument("--" + flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        cls.browser = webdriver.Chrome(
            service=Service(shutil.which("chromedriver")), options=options)
        cls.addClassCleanup(cls.browser.quit)

    def tearDown(self):
        self.browser.save_screenshot(str(WORK / f"{self._testMethodName}.png"))
        # A script's error, or an attempt to load anything, would be logged.
        self.assertEqual(self.browser.get_log("browser"), [])
        self.assertEqual(self.browser.title, "lfalloc heap profile")

    def open(self, *words):
        page = WORK / f"{self._testMethodName}.html"
        report(*words, "-o", page)
        self.browser.get(page.as_uri())

    def element(self, name):
        return self.browser.find_element(By.ID, name)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def click(self, share, depth):
        canvas = self.browser.find_element(By.TAG_NAME, "canvas")
        ActionChains(self.browser).move_to_element_with_offset(
            canvas, (share - 0.5) * canvas.size["width"],
            (depth + 0.5) * ROW_HEIGHT - canvas.size["height"] / 2).click().perform()

    def expect(self, **texts):
        self.assertEqual({name: self.element(name).text for name in texts}, texts)

    def test_hostile_names(self):
        self.open(OLD)
        self.expect(heading="At the peak: 100 MiB")
        self.assertIn(HOSTILE, self.element("about").text)
        self.press("/", "</SCRIPT>")
        self.expect(matches="Matched: 25.0 MiB, 25.0%")
        self.click(0.1, 2)
        self.expect(name=HOSTILE)
        self.press(Keys.RIGHT, Keys.RIGHT)
        self.expect(name=SHOWN_ESCAPES)
        self.press(Keys.ESCAPE)
        self.assertEqual(self.browser.find_elements(By.CSS_SELECTOR, "img, #about b"), [])

    def test_mouse(self):
        self.open(OLD)
        self.click(0.3, 2)
        self.expect(name="cache", size="10.0 MiB, 10.0%")
        self.click(0.9, 3)
        self.expect(name="grow", size="10.0 MiB, 10.0%")
        self.element("reset").click()
        self.click(0.9, 3)
        self.expect(name="grow", size="60.0 MiB, 60.0%")

    def test_keyboard(self):
        self.open(OLD)
        self.press(Keys.DOWN, Keys.DOWN)
        self.expect(name="parse", size="60.0 MiB, 60.0%")
        self.press(Keys.LEFT, Keys.LEFT, Keys.ENTER, Keys.UP, Keys.DOWN)
        self.expect(name="cache")
        self.assertTrue(self.element("reset").is_enabled())
        self.press(Keys.ESCAPE, "/", "grow", Keys.ENTER)
        self.expect(matches="Matched: 70.0 MiB, 70.0%", name="grow", size="60.0 MiB, 60.0%")
        self.press("/", "(", Keys.ENTER)
        self.expect(matches="No match")
        ActionChains(self.browser).key_down(Keys.SHIFT).send_keys(Keys.TAB).key_up(
            Keys.SHIFT).send_keys(Keys.DOWN).perform()
        self.expect(heading="Still live: 50.0 MiB")

    def test_growth(self):
        self.open("--base", OLD, NEW)
        self.press(Keys.DOWN, Keys.DOWN)
        self.expect(heading="Still live, grew by: 30.0 MiB", name="cache")
        Select(self.element("view")).select_by_visible_text("At the peak, grew by")
        self.expect(size="Nothing to show in this view.")
        Select(self.element("view")).select_by_visible_text("Still live, shrank by")
        self.click(0.5, 2)
        self.expect(heading="Still live, shrank by: 10.0 MiB", name=HOSTILE)

    def test_100000_stacks(self):
        chance = random.Random(1)
        stacks = {}
        while len(stacks) < 100_000:
            functions = ["main"]
            for depth in range(chance.randrange(8, 63)):
                functions.append(FILLERS[depth * 30 + min(int(chance.expovariate(1.2)), 29)])
            stacks[tuple(functions)] = 1024
        stacks[("main", *FILLERS[:200], HOSTILE)] = 512
        self.open(write_profile("large.heap", [(stack, size, size, size)
                                               for stack, size in stacks.items()]))
        self.expect(heading="At the peak: 97.7 MiB")
        self.press("/", "onerror", Keys.ENTER)
        self.expect(name=HOSTILE, size="512 B, 0.0%")
        self.assertGreater(self.element("graph").get_property("scrollTop"), 150 * ROW_HEIGHT)
        self.press(Keys.ESCAPE, "/", "work_151", Keys.ENTER, Keys.ESCAPE, Keys.DOWN, Keys.DOWN)
        self.expect(name="work_0")
