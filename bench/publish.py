#!/usr/bin/python3
"""Puts the results of bench/measure.sh into README.md and the manual.

In a page, whatever stands between `<!-- bench:NAME -->` and `<!-- /bench -->` is replaced: by the
first table in the results' NAME.md, by the summary in NAME.json, by the main run's table of that
name, or, for the name `machine`, by a description of the machine. The main run also gives
docs/results.csv and the charts.
"""

import argparse
import csv
import io
import json
import re
import sys
from pathlib import Path

from charts import Results, draw_charts

Table = list[list[str]]

MARKED = re.compile(r"(<!-- bench:(\w+) -->\n).*?(<!-- /bench -->)", re.DOTALL)
MARKDOWN_TABLE = re.compile(r"(^\|.*\n)+", re.MULTILINE)


def markdown_cell(cell: str) -> str:
    """A loss is bold. Two bare tildes would strike out the text between them."""
    cell = cell.replace("~", "≈")
    return f"**{cell.removesuffix(' !')}**" if cell.endswith(" !") else cell


def markdown_table(lines: Table) -> str:
    heading, *rows = (f"| {' | '.join(map(markdown_cell, line))} |\n" for line in lines)
    return "".join([heading, "|---|", "--:|" * (len(lines[0]) - 1), "\n", *rows])


def shorten(name: str, lines: Table) -> Table:
    """Without lfalloc's other forms and the kernel's counts, which results.csv has."""
    columns = [index for index, title in enumerate(lines[0]) if not title.startswith("lfalloc-")]
    return [
        [line[index].removeprefix(f"{name}/") for index in columns]
        for line in lines
        if "kernel_held" not in line[0]
    ]


def describe_machine(results: Results) -> str:
    counts: dict[str, int] = {}
    for row in results["rows"]:
        figures = row["results"][results["contenders"][0]]
        counts.setdefault(row["section"], len(next(iter(figures.values()))["rounds"]))
    rounds = ", ".join(f"{section} {count}" for section, count in counts.items())
    return (
        "Measured on {cores} cores ({cpu}), Linux {kernel}, glibc {glibc}, with transparent huge\n"
        "pages set to `{huge_pages}`. Rounds: {rounds}.\n"
    ).format(**results["machine"], rounds=rounds)


def every_figure(results: Results) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["row", "figure", "allocator", "median", "median_ratio_to_lfalloc"])
    for row in results["rows"]:
        for figure in row["results"][results["contenders"][0]]:
            for name, entry in row["results"].items():
                median, ratio = entry[figure]["median"], entry[figure]["ratio"]
                shown = "" if ratio is None else f"{ratio:.3f}"
                writer.writerow([row["name"], figure, name, f"{median:.5g}", shown])
    return text.getvalue()


def read_run(path: Path) -> Results:
    results: Results = json.loads(path.read_text(encoding="utf-8"))
    for row in results["rows"]:
        for name, entry in row["results"].items():
            if "failure" in entry:
                raise ValueError(f"{row['name']} failed on {name}: {entry['failure']}")
    return results


def read_blocks(folder: Path, results: Results) -> dict[str, str]:
    blocks = {
        name: markdown_table(lines if name == "headline" else shorten(name, lines))
        for name, lines in results["tables"].items()
    }
    blocks["machine"] = describe_machine(results)
    for path in folder.glob("*.json"):
        if summary := read_run(path)["tables"].get("headline"):
            blocks[path.stem] = markdown_table(summary)
    for path in folder.glob("*.md"):
        if table := MARKDOWN_TABLE.search(path.read_text(encoding="utf-8")):
            blocks[path.stem] = table[0]
    return blocks


def fill_page(path: Path, blocks: dict[str, str]) -> str:
    def fill(marked: re.Match[str]) -> str:
        if marked[2] not in blocks:
            raise ValueError(f"{path} needs the table '{marked[2]}', which this run does not have")
        return f"{marked[1]}\n{blocks[marked[2]]}\n{marked[3]}"

    text = path.read_text(encoding="utf-8")
    if text.count("<!-- bench:") != len(MARKED.findall(text)):
        raise ValueError(f"{path} has a marked table without its end mark")
    return MARKED.sub(fill, text)


def publish(folder: Path, root: Path) -> None:
    results = read_run(folder / "results.json")
    blocks = read_blocks(folder, results)
    pages = [root / "README.md", *sorted(root.glob("docs/**/*.md"))]
    files = {page: fill_page(page, blocks) for page in pages}
    files[root / "docs/results.csv"] = every_figure(results)
    draw_charts(results, root / "docs/charts")
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that bench/measure.sh filled")
    parser.add_argument(
        "--root", type=Path, default=Path(__file__).resolve().parent.parent, help="the checkout"
    )
    arguments = parser.parse_args()
    try:
        publish(arguments.folder, arguments.root)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        sys.exit(f"publish: {arguments.folder} is not from bench/measure.sh ({error})")
    except (OSError, ValueError) as error:
        sys.exit(f"publish: {error}")


if __name__ == "__main__":
    main()
