// The results as tables of text, which the terminal and the manual both show.
#pragma once

#include "results.hpp"

namespace bench {

using Cells = std::vector<std::string>;

struct Table {
  std::string id;  // names the table's place in the manual
  std::string title;
  std::vector<Cells> lines;  // the first holds the headings
};

// Only those that have something in them.
std::vector<Table> result_tables(const Results& results);

void print(const Table& table);

// Three significant digits, or all before the point.
std::string format_number(double value);

}  // namespace bench
