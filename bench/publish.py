#!/usr/bin/python3
"""Puts the results of bench/measure.sh into README.md and the manual.

In a page, whatever stands between `<!-- bench:NAME -->` and `<!-- /bench -->` is replaced: by the
table of that name in a section's run, by the summary in NAME.json, or by the first table in NAME.md.
The name `machine` gives a description of the machine. The sections also give docs/results.csv and
the charts.
"""

import argparse
import csv
import io
import json
import re
import sys
from pathlib import Path

from charts import Results, draw_chart

Table = list[list[str]]

SECTIONS = ["programs", "synthetic", "grid", "cliffs", "latency", "memory", "instructions"]
MARKED = re.compile(r"(<!-- bench:(\w+) -->\n).*?(<!-- /bench -->)", re.DOTALL)
MARKDOWN_TABLE = re.compile(r"(^\|.*\n)+", re.MULTILINE)


def markdown_cell(cell: str) -> str:
    """A loss is bold. Two bare tildes would strike out the text between them."""
    return re.sub(r"(\S+) !", r"**\1**", cell.replace("~", "≈"))


def markdown_table(lines: Table) -> str:
    heading, *rows = (f"| {' | '.join(map(markdown_cell, line))} |\n" for line in lines)
    return "".join([heading, "|---|", "--:|" * (len(lines[0]) - 1), "\n", *rows])


def shorten(section: str, lines: Table) -> Table:
    """Without the kernel's counts, which results.csv has."""
    return [
        [cell.removeprefix(f"{section}/") for cell in line]
        for line in lines
        if "kernel_held" not in line[0]
    ]


def among_peers(results: Results) -> Results:
    """Without lfalloc's other forms and commits."""
    titles = dict(zip(results["contenders"], results["titles"]))
    others = [name for name in results["contenders"][1:] if name.startswith(("lfalloc", "@"))]
    dropped = [titles.pop(name) for name in others]
    tables = {
        name: [list(line) for line in zip(*(each for each in zip(*lines) if each[0] not in dropped))]
        for name, lines in results["tables"].items()
    }
    rows = [row | {"results": {name: row["results"][name] for name in titles}} for row in results["rows"]]
    return results | {
        "contenders": list(titles), "titles": list(titles.values()), "tables": tables, "rows": rows
    }


def describe_machine(results: Results) -> str:
    return (
        "Measured on {cores} cores ({cpu}) and Linux {kernel}, with transparent huge pages set to\n"
        "`{huge_pages}`.\n"
    ).format(**results["machine"])


def csv_lines(results: Results) -> Table:
    lines = []
    for row in results["rows"]:
        for figure in row["results"][results["contenders"][0]]:
            for title, entry in zip(results["titles"], row["results"].values()):
                median, ratio, rounds = (entry[figure][key] for key in ["median", "ratio", "rounds"])
                shown = "" if ratio is None else f"{ratio:.3f}"
                lines.append([row["name"], figure, title, f"{median:.5g}", shown, str(len(rounds))])
    return lines


def every_figure(runs: dict[str, Results], earlier: Path) -> str:
    """A section that was not run keeps its earlier lines."""

    def section_of(line: list[str]) -> str:
        group = line[0].partition("/")[0]
        return group if group in SECTIONS else "synthetic"

    kept = list(csv.reader(earlier.read_text().splitlines()))[1:] if earlier.exists() else []
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["row", "figure", "allocator", "median", "median_ratio_to_lfalloc", "rounds"])
    for section in SECTIONS:
        old = (line for line in kept if section_of(line) == section)
        writer.writerows(csv_lines(runs[section]) if section in runs else old)
    return text.getvalue()


def read_run(path: Path) -> Results:
    results: Results = json.loads(path.read_text(encoding="utf-8"))
    for row in results["rows"]:
        for name, entry in row["results"].items():
            if "failure" in entry:
                raise ValueError(f"{row['name']} failed on {name}: {entry['failure']}")
    return results


def read_blocks(folder: Path, runs: dict[str, Results]) -> dict[str, str]:
    blocks = {}
    for section, results in runs.items():
        blocks["machine"] = describe_machine(results)
        for name, lines in results["tables"].items():
            if name != "headline" or section == "programs":
                blocks[name] = markdown_table(shorten(section, lines))
    for path in folder.glob("*.json"):
        if path.stem not in SECTIONS:
            blocks[path.stem] = markdown_table(read_run(path)["tables"]["headline"])
    for path in folder.glob("*.md"):
        if table := MARKDOWN_TABLE.search(path.read_text(encoding="utf-8")):
            blocks[path.stem] = table[0]
    return blocks


def fill_page(path: Path, blocks: dict[str, str], partial: bool) -> str:
    def fill(marked: re.Match[str]) -> str:
        if marked[2] not in blocks and partial:
            return marked[0]
        if marked[2] not in blocks:
            raise ValueError(f"{path} needs the table '{marked[2]}', which this run does not have")
        return f"{marked[1]}\n{blocks[marked[2]]}\n{marked[3]}"

    text = path.read_text(encoding="utf-8")
    if text.count("<!-- bench:") != len(MARKED.findall(text)):
        raise ValueError(f"{path} has a marked table without its end mark")
    return MARKED.sub(fill, text)


def publish(folder: Path, root: Path, partial: bool) -> None:
    paths = {section: folder / f"{section}.json" for section in SECTIONS}
    runs = {section: among_peers(read_run(path)) for section, path in paths.items() if path.exists()}
    blocks = read_blocks(folder, runs)
    if not blocks:
        raise ValueError(f"{folder} has no results")
    pages = [root / "README.md", *sorted(root.glob("docs/**/*.md"))]
    files = {page: fill_page(page, blocks, partial) for page in pages}
    files[root / "docs/results.csv"] = every_figure(runs, root / "docs/results.csv")
    for section, results in runs.items():
        draw_chart(section, results, root / "docs/charts")
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that bench/measure.sh filled")
    parser.add_argument(
        "--root", type=Path, default=Path(__file__).resolve().parent.parent, help="the checkout"
    )
    parser.add_argument("--partial", action="store_true", help="keep the tables that the run lacks")
    arguments = parser.parse_args()
    try:
        publish(arguments.folder, arguments.root, arguments.partial)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        sys.exit(f"publish: {arguments.folder} is not from bench/measure.sh ({error})")
    except (OSError, ValueError) as error:
        sys.exit(f"publish: {error}")


if __name__ == "__main__":
    main()
