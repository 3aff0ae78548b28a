#include "debug/inspect/census_text.hpp"

#include <string_view>

namespace lfalloc::inspect {
namespace {

template <class Row>
struct Figure {
  std::string_view name;
  std::size_t Row::*value;
  std::string_view meaning;
};

using Total = Figure<lfalloc_stats>;
using Gauge = Figure<lfalloc_class_stats>;
using HeapFigure = Figure<HeapRow>;

constexpr std::array kTotals = {
    Total{"live", &lfalloc_stats::live_bytes, "in blocks that the program holds"},
    Total{"cached", &lfalloc_stats::cached_bytes, "free, in thread caches"},
    Total{"slack", &lfalloc_stats::slack_bytes, "free, in slabs that are in use"},
    Total{"retained", &lfalloc_stats::retained_bytes, "free, and kept resident for reuse"},
    Total{"returned", &lfalloc_stats::returned_bytes, "given back to the kernel, or never touched"},
    Total{"mapped", &lfalloc_stats::mapped_bytes, "the sum of the above"},
    Total{"peak", &lfalloc_stats::peak_bytes, "the highest live + cached + slack"},
    Total{"bookkeeping", &lfalloc_stats::bookkeeping_bytes, "mapped besides, and mostly untouched"},
    Total{"large", &lfalloc_stats::large_bytes, "the part of live that is not in slabs"},
};

struct Column {
  std::string_view name;
  std::size_t lfalloc_class_stats::*value;
};

constexpr std::array kColumns = {
    Column{"block_bytes", &lfalloc_class_stats::block_bytes},
    Column{"slabs", &lfalloc_class_stats::slabs},
    Column{"capacity", &lfalloc_class_stats::capacity},
    Column{"live_blocks", &lfalloc_class_stats::live_blocks},
    Column{"cached_blocks", &lfalloc_class_stats::cached_blocks},
};

constexpr std::array kClassGauges = {
    Gauge{"class_slabs", &lfalloc_class_stats::slabs, "its slabs"},
    Gauge{"class_capacity_blocks", &lfalloc_class_stats::capacity,
          "blocks that its slabs can hold"},
    Gauge{"class_live_blocks", &lfalloc_class_stats::live_blocks, "blocks that the program holds"},
    Gauge{"class_cached_blocks", &lfalloc_class_stats::cached_blocks,
          "free blocks in thread caches"},
};

constexpr std::array kHeapFigures = {
    HeapFigure{"used_bytes", &HeapRow::used_bytes, "bytes in its live blocks"},
    HeapFigure{"peak_bytes", &HeapRow::peak_bytes, "the most bytes that it has been charged"},
    HeapFigure{"limit_bytes", &HeapRow::limit_bytes, "its limit, or 0"},
};

// Visits the classes that have a slab.
template <class Visit>
void each_class(const Census& census, Visit visit) {
  for (const slabs::SizeClass size_class : slabs::kClassesBySize) {
    const lfalloc_class_stats row = census.of_class(size_class);
    if (row.slabs != 0) visit(row);
  }
}

void describe_as_table(const Census& census, Writer& out) {
  for (const Total& total : kTotals) {
    const std::size_t bytes = census.totals().*total.value;
    const std::size_t tenths = (bytes * 10 + kMiB / 2) / kMiB;
    out << "  " << total.name << RightAligned{bytes, 26 - total.name.size()} << " bytes"
        << RightAligned{tenths / 10, 8} << "." << tenths % 10 << " MiB  " << total.meaning << "\n";
  }
  out << "  block size       slabs    capacity        live      cached   occupancy\n";
  each_class(census, [&out](const lfalloc_class_stats& row) {
    for (const Column& column : kColumns) out << RightAligned{row.*column.value, 12};
    out << RightAligned{(row.live_blocks * 100 + row.capacity / 2) / row.capacity, 11} << "%\n";
  });
}

void describe_as_text(const Census& census, HeapRows heaps, std::size_t pid, Writer& out) {
  out << "lfalloc: statistics of process " << pid << "\n";
  describe_as_table(census, out);
  std::string_view heading = "        heap      used bytes      peak bytes           limit  name\n";
  heaps.for_each([&](const HeapRow& row) {
    out << std::exchange(heading, "") << RightAligned{row.id(), 12};
    for (const HeapFigure& figure : kHeapFigures) out << RightAligned{row.*figure.value, 16};
    write_name(out << "  ", row, LFALLOC_STATS_TEXT);
    out << "\n";
  });
}

void describe_as_json(const Census& census, HeapRows heaps, std::size_t pid, Writer& out) {
  out << "{\"pid\":" << pid;
  for (const Total& total : kTotals) {
    out << ",\"" << total.name << "_bytes\":" << census.totals().*total.value;
  }
  out << ",\"large_blocks\":" << census.totals().large_blocks << ",\"classes\":[";
  std::string_view opening = "{";
  each_class(census, [&](const lfalloc_class_stats& row) {
    for (const Column& column : kColumns) {
      out << opening << "\"" << column.name << "\":" << row.*column.value;
      opening = ",";
    }
    out << "}";
    opening = ",{";
  });
  opening = R"(],"heaps":[)";
  heaps.for_each([&](const HeapRow& row) {
    write_name(out << std::exchange(opening, ",") << R"({"id":)" << row.id() << R"(,"name":")", row,
               LFALLOC_STATS_JSON);
    out << "\"";
    for (const HeapFigure& figure : kHeapFigures)
      out << ",\"" << figure.name << "\":" << row.*figure.value;
    out << "}";
  });
  out << "]}\n";
}

// The text format of Prometheus. Its server adds the labels that tell processes apart.
[[gnu::cold]] void describe_as_prometheus(const Census& census, HeapRows heaps, Writer& out) {
  const auto begin_gauge = [&out](std::string_view name, std::string_view unit,
                                  std::string_view lead, std::string_view meaning) {
    out << "# HELP lfalloc_" << name << unit << " " << lead << meaning << "\n# TYPE lfalloc_"
        << name << unit << " gauge\n";
  };
  for (const Total& total : kTotals) {
    begin_gauge(total.name, "_bytes", "Bytes: ", total.meaning);
    out << "lfalloc_" << total.name << "_bytes " << census.totals().*total.value << "\n";
  }
  begin_gauge("large", "_blocks", "Blocks: ", "live, and not in slabs");
  out << "lfalloc_large_blocks " << census.totals().large_blocks << "\n";
  for (const Gauge& gauge : kClassGauges) {
    begin_gauge(gauge.name, "", "For each size class: ", gauge.meaning);
    each_class(census, [&](const lfalloc_class_stats& row) {
      out << "lfalloc_" << gauge.name << "{block_bytes=\"" << row.block_bytes << "\"} "
          << row.*gauge.value << "\n";
    });
  }
  for (const HeapFigure& figure : kHeapFigures) {
    bool is_first = true;
    heaps.for_each([&](const HeapRow& row) {
      if (std::exchange(is_first, false))
        begin_gauge("heap_", figure.name, "For each heap: ", figure.meaning);
      out << "lfalloc_heap_" << figure.name << "{id=\"" << row.id() << "\",name=\"";
      write_name(out, row, LFALLOC_STATS_PROMETHEUS);
      out << "\"} " << row.*figure.value << "\n";
    });
  }
}

}  // namespace

[[gnu::cold]] void describe_census(const Census& census, HeapRows heaps, std::size_t pid,
                                   int format, Writer& out) {
  if (format == LFALLOC_STATS_TEXT) describe_as_text(census, heaps, pid, out);
  if (format == LFALLOC_STATS_JSON) describe_as_json(census, heaps, pid, out);
  if (format == LFALLOC_STATS_PROMETHEUS) describe_as_prometheus(census, heaps, out);
}

void describe_without_process_id(const Census& census, Writer& out) {
  out << "lfalloc: statistics of this process\n";
  describe_as_table(census, out);
}

// The elements that glibc's own summary has come last, so that its readers find them.
void describe_as_xml(const Census& census, Writer& out) {
  const lfalloc_stats& totals = census.totals();
  out << "<malloc version=\"1\">\n<lfalloc";
  for (const Total& total : kTotals) {
    out << " " << total.name << "_bytes=\"" << totals.*total.value << "\"";
  }
  out << " large_blocks=\"" << totals.large_blocks << "\">\n";
  each_class(census, [&](const lfalloc_class_stats& row) {
    out << "<class";
    for (const Column& column : kColumns) {
      out << " " << column.name << "=\"" << row.*column.value << "\"";
    }
    out << "/>\n";
  });
  const FreeBlocks free = census.free_blocks();
  out << "</lfalloc>\n<total type=\"fast\" count=\"" << free.cached << "\" size=\""
      << totals.cached_bytes << "\"/>\n<total type=\"rest\" count=\"" << free.in_slabs
      << "\" size=\"" << totals.mapped_bytes - totals.live_bytes - totals.cached_bytes
      << "\"/>\n<total type=\"mmap\" count=\"0\" size=\"0\"/>\n<system type=\"current\" size=\""
      << totals.mapped_bytes << "\"/>\n<system type=\"max\" size=\""
      << std::max(totals.mapped_bytes, totals.peak_bytes) << "\"/>\n</malloc>\n";
}

}  // namespace lfalloc::inspect
