"""Draws the manual's charts from the driver's JSON."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

Results = dict[str, Any]

# A palette that colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#777777", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288"]
DASHES = ["-", "--", "-.", ":", "-"]
MARKERS = "oPXsD^v*"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def rows_of(results: Results, section: str) -> list[dict[str, Any]]:
    return [row for row in results["rows"] if row["section"] == section]


def services_chart(results: Results) -> Figure:
    """Memory over time, for the programs that serve one request or job after another."""
    shown = ["pandas", "duckdb", "redis-aged", "redis-evicting", "nginx", "postgres"]
    rows = [row for row in results["rows"] if row["name"].removeprefix("programs/") in shown]
    figure = Figure(figsize=(9, 5), layout="constrained")
    for place, row in enumerate(rows):
        axes = figure.add_subplot(2, 3, place + 1)
        for index, name in enumerate(results["contenders"]):
            seconds, sizes = zip(*row["timelines"][name])
            axes.plot(seconds, sizes, label=results["titles"][index], color=colour(index),
                      linewidth=2 if index == 0 else 1, linestyle=DASHES[index % len(DASHES)])
        axes.set_title(row["name"].removeprefix("programs/"), loc="left", fontsize="medium")
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.supxlabel("Seconds; the last five are silent", fontsize="medium")
    figure.supylabel("Anonymous MiB", fontsize="medium")
    figure.suptitle(" ")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper center", ncol=7,
                  frameon=False)
    return figure


def style(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 5}


def latency_chart(results: Results) -> Figure:
    rows = rows_of(results, "latency")
    percentiles = ["p50", "p99", "p99.9", "p99.99"]
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, len(rows), sharey=True, squeeze=False)[0]
    for axes, row in zip(panels, rows):
        for index, entry in enumerate(row["results"].values()):
            values = [entry[f"{percentile}_ns"]["median"] for percentile in percentiles]
            axes.plot(percentiles, values, label=results["titles"][index], **style(index))
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.set_title(row["name"])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("ns for one call (lower is better)")
    panels[0].legend(frameon=False)
    return figure


def grid_chart(results: Results) -> Figure:
    """A cell for each range of sizes and pattern, coloured by the ratio to its fastest peer."""
    subject = results["contenders"][0]
    cells = {tuple(row["name"].split("/")[1:]): row["results"] for row in rows_of(results, "grid")}
    sizes = list(dict.fromkeys(size for size, _ in cells))
    patterns = list(dict.fromkeys(pattern for _, pattern in cells))
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes: Axes = figure.add_subplot()
    shares = [[1.0] * len(patterns) for _ in sizes]
    for (size, pattern), entries in cells.items():
        times = {name: entry["pair_ns"] for name, entry in entries.items()}
        _, peer = min((times[name]["ratio"], name) for name in times if not name.startswith(subject))
        line, column = sizes.index(size), patterns.index(pattern)
        shares[line][column] = 1 / times[peer]["ratio"]
        text = f"{times[subject]['median']:.0f} / {times[peer]['median']:.0f}\n{peer}"
        axes.text(column, line, text, ha="center", va="center")
    # The colour map's dark ends are left out, so that the text stays readable.
    image = axes.imshow(shares, cmap="RdBu_r", norm=LogNorm(1 / 8, 8), aspect="auto")
    image.set_data([[min(max(share, 1 / 3), 3) for share in line] for line in shares])
    axes.set_xticks(range(len(patterns)), patterns)
    axes.set_yticks(range(len(sizes)), sizes)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set_title(f"ns for one malloc and free: {subject} / the fastest peer", fontweight="bold")
    scale = figure.colorbar(image, ticks=[1 / 3, 0.5, 1, 2, 3], format="%.2g")
    scale.ax.set_ylim(1 / 3, 3)
    scale.ax.minorticks_off()
    scale.set_label(f"{subject}'s time as a multiple of that peer's")
    return figure


CHARTS = {"programs": services_chart, "grid": grid_chart, "latency": latency_chart}


def draw_chart(section: str, results: Results, folder: Path) -> None:
    """A section's chart, if it has one."""
    if section not in CHARTS:
        return
    # With a fixed salt and no date, the same results give the same bytes.
    matplotlib.rcParams.update({"font.size": 9, "svg.hashsalt": "lfalloc"})
    folder.mkdir(parents=True, exist_ok=True)
    figure = CHARTS[section](results)
    figure.savefig(folder / f"{section}.svg", metadata={"Date": None, "Creator": None})
