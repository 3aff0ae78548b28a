"""Draws the manual's charts from the driver's JSON."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

Results = dict[str, Any]

# A palette that colour-blind readers can tell apart, with blues for the three forms of lfalloc.
COLOURS = ["#0072b2", "#56b4e9", "#332288", "#777777", "#e69f00", "#009e73", "#cc79a7", "#d55e00"]
MARKERS = "oPXsD^v*"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def rows_of(results: Results, section: str) -> list[dict[str, Any]]:
    return [row for row in results["rows"] if row["section"] == section]


def bar_panels(results: Results, title: str, panels: dict[str, list[float]], label: str) -> Figure:
    """Panels in rows of three, with a bar for each contender, on axes that start at zero."""
    names = results["contenders"]
    lines = (len(panels) + 2) // 3
    figure = Figure(figsize=(9, 0.4 + lines * (0.5 + 0.22 * len(names))), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    for place, (heading, values) in enumerate(panels.items()):
        axes = figure.add_subplot(lines, 3, place + 1)
        bars = axes.barh(names, values, color=[colour(index) for index in range(len(names))])
        axes.bar_label(bars, fmt=label, padding=2)
        axes.set_title(heading, loc="left", fontsize="medium")
        axes.set_xlim(0, max(values) * 1.25)
        axes.invert_yaxis()
        axes.tick_params(left=False, bottom=False, labelbottom=False, labelleft=place % 3 == 0)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    return figure


def summary_chart(results: Results) -> Figure:
    panels = {
        line[0]: [float(cell.strip("~ !")) for cell in line[1:]]
        for line in results["tables"]["headline"][1:]
    }
    title = f"Multiples of {results['contenders'][0]} (shorter is better)"
    return bar_panels(results, title, panels, "%.2f")


def memory_chart(results: Results) -> Figure:
    shown = {
        "memory/idle-after-burst": "resident_mib",
        "memory/sleeping-allocator": "resident_mib",
        "memory/growing-phases": "peak_mib",
        "memory/sleeping-threads": "resident_mib",
        "memory/drifting-cache": "resident_mib",
        "memory/decay": "after_12s_mib",
    }
    panels = {
        row["name"]: [entry[shown[row["name"]]]["median"] for entry in row["results"].values()]
        for row in rows_of(results, "memory")
        if row["name"] in shown
    }
    return bar_panels(results, "Resident MiB above the start (shorter is better)", panels, "%.0f")


def style(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 5}


def time_chart(results: Results, section: str, ticks: tuple[float, ...]) -> Figure:
    """A line for each row, with a dot for each contender and the losses on a red ground."""
    rows = rows_of(results, section)
    subject = results["contenders"][0]
    figure = Figure(figsize=(9, 1.3 + 0.24 * len(rows)), layout="constrained")
    axes: Axes = figure.add_subplot()
    axes.axvline(1, color=colour(0), label=subject)
    for index, name in list(enumerate(results["contenders"]))[1:]:
        ratios = [row["results"][name]["time_ms"]["ratio"] for row in rows]
        axes.plot(ratios, [row["name"] for row in rows], linestyle="", label=name, **style(index))
    axes.set_xscale("log")
    left = min(axes.get_xlim()[0], 0.9)
    axes.axvspan(left, 1, color="#d55e00", alpha=0.1, linewidth=0)
    axes.set_xlim(left=left)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set_major_locator(LogLocator(subs=ticks))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel(f"Time as a multiple of {subject}'s. In the shaded part, {subject} loses.")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=4, frameon=False)
    return figure


def latency_chart(results: Results) -> Figure:
    rows = rows_of(results, "latency")
    percentiles = ["p50", "p99", "p99.9", "p99.99"]
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, len(rows), sharey=True, squeeze=False)[0]
    for axes, row in zip(panels, rows):
        for index, (name, entry) in enumerate(row["results"].items()):
            values = [entry[f"{percentile}_ns"]["median"] for percentile in percentiles]
            axes.plot(percentiles, values, label=name, **style(index))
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


def draw_charts(results: Results, folder: Path) -> None:
    # With a fixed salt and no date, the same results give the same bytes.
    matplotlib.rcParams.update({"font.size": 9, "svg.hashsalt": "lfalloc"})
    charts = {
        "summary": summary_chart(results),
        "synthetic": time_chart(results, "synthetic", (1, 1.5, 2, 3, 5, 7)),
        "programs": time_chart(results, "programs", (1, 1.1, 1.25, 1.5, 2, 3, 5, 8, 9)),
        "grid": grid_chart(results),
        "latency": latency_chart(results),
        "memory": memory_chart(results),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in charts.items():
        figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
