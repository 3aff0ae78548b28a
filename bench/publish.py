#!/usr/bin/python3
"""Puts the results of a full run into README.md, docs/benchmarks.md and docs/charts/.

In a page, whatever stands between `<!-- bench:NAME -->` and `<!-- /bench -->` is replaced by the
table of that name, or by a description of the machine for the name `machine`.
"""

import argparse
import json
import re
import sys
from pathlib import Path

from charts import Results, draw_charts

PAGES = ["README.md", "docs/benchmarks.md"]
MARKED = re.compile(r"(<!-- bench:(\w+) -->\n).*?(<!-- /bench -->)", re.DOTALL)


def markdown_cell(cell: str) -> str:
    """A loss is bold. Two bare tildes would strike out the text between them."""
    cell = cell.replace("~", "≈")
    return f"**{cell.removesuffix(' !')}**" if cell.endswith(" !") else cell


def markdown_table(lines: list[list[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(lines[0]) - 1)
    return "".join(
        f"| {' | '.join(map(markdown_cell, line))} |\n" for line in [lines[0], rule, *lines[1:]]
    )


def describe_machine(results: Results) -> str:
    counts: dict[str, int] = {}
    for row in results["rows"]:
        figures = row["results"][results["contenders"][0]]
        counts.setdefault(row["section"], len(next(iter(figures.values()))["rounds"]))
    rounds = ", ".join(f"{section} {count}" for section, count in counts.items())
    return (
        "Measured on {cores} cores ({cpu}), Linux {kernel}, glibc {glibc}, with transparent huge\n"
        "pages set to `{huge_pages}`. Rounds of each row: {rounds}.\n"
    ).format(**results["machine"], rounds=rounds)


def fill_page(path: Path, results: Results) -> str:
    blocks = {name: markdown_table(lines) for name, lines in results["tables"].items()}
    blocks["machine"] = describe_machine(results)

    def fill(marked: re.Match[str]) -> str:
        if marked[2] not in blocks:
            raise ValueError(f"{path} needs the table '{marked[2]}', which this run does not have")
        return f"{marked[1]}\n{blocks[marked[2]]}\n{marked[3]}"

    text = path.read_text(encoding="utf-8")
    if not 0 < text.count("<!-- bench:") == len(MARKED.findall(text)):
        raise ValueError(f"{path} has no marked table, or one without its end mark")
    return MARKED.sub(fill, text)


def publish(results: Results, root: Path) -> None:
    for row in results["rows"]:
        for name, entry in row["results"].items():
            if "failure" in entry:
                raise ValueError(f"{row['name']} failed on {name}: {entry['failure']}")
    pages = {root / page: fill_page(root / page, results) for page in PAGES}
    draw_charts(results, root / "docs/charts")
    for path, text in pages.items():
        path.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the file from bench/run.sh --json")
    parser.add_argument(
        "--root", type=Path, default=Path(__file__).resolve().parent.parent, help="the checkout"
    )
    arguments = parser.parse_args()
    try:
        publish(json.loads(arguments.results.read_text(encoding="utf-8")), arguments.root)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        sys.exit(f"publish: {arguments.results} is not from bench/run.sh --json ({error})")
    except (OSError, ValueError) as error:
        sys.exit(f"publish: {error}")


if __name__ == "__main__":
    main()
