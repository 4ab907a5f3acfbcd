// What the examples share: a reader for a plain CSV file of numbers, and a printer for a fit.
#pragma once

#include <capmetrics/capmetrics.hpp>
#include <cmath>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

namespace example {

namespace cm = capmetrics;
using Columns = std::map<std::string, std::vector<double>>;

// The first line holds the names. An empty cell is missing, and no cell is quoted.
inline Columns read_csv(const std::string& path) {
  std::ifstream file(path);
  if (!file) throw cm::DataError("cannot open " + path);
  std::vector<std::string> names;
  Columns columns;
  for (std::string line; std::getline(file, line);) {
    if (line.ends_with('\r')) line.pop_back();
    std::vector<std::string> cells;
    std::istringstream stream(line + ',');
    for (std::string cell; std::getline(stream, cell, ',');) cells.push_back(cell);
    if (names.empty()) {
      names = cells;
      continue;
    }
    if (cells.size() != names.size())
      throw cm::DataError("a line has too few or too many cells: " + line);
    for (std::size_t i = 0; i < names.size(); ++i) {
      char* end = nullptr;
      const double value = std::strtod(cells[i].c_str(), &end);
      if (*end != '\0') throw cm::DataError(names[i] + " must hold numbers; received " + cells[i]);
      columns[names[i]].push_back(cells[i].empty() ? std::nan("") : value);
    }
  }
  return columns;
}

// Columns in the order that capmetrics needs: by the column "firm", and then by "year".
class Table {
 public:
  explicit Table(Columns columns) : columns_(std::move(columns)), sorted_(sort_rows()) {}

  [[nodiscard]] const cm::Panel& panel() const { return sorted_.panel; }
  [[nodiscard]] cm::Index period(int year) const { return year - sorted_.origin; }

  [[nodiscard]] const std::vector<double>& operator[](const std::string& name) const {
    if (!columns_.contains(name)) throw cm::DataError("the file has no column " + name);
    return columns_.at(name);
  }

 private:
  [[nodiscard]] std::vector<std::int64_t> key(const std::string& name) const {
    std::vector<std::int64_t> keys;
    for (const double value : (*this)[name]) {
      if (value != std::round(value)) throw cm::DataError(name + " must hold whole numbers");
      keys.push_back(std::llround(value));
    }
    return keys;
  }

  cm::SortedPanel sort_rows() {
    std::vector<cm::Row> order((*this)["firm"].size());
    cm::SortedPanel sorted = cm::sort_panel(key("firm"), key("year"), 1, order);
    if (sorted.in_order) return sorted;
    for (auto& [name, values] : columns_) cm::gather(std::vector(values), order, values);
    return sorted;
  }

  Columns columns_;
  cm::SortedPanel sorted_;
};

inline void print(const cm::ModelFit& fit) {
  std::cout << std::fixed << std::setprecision(3);
  for (const std::string& name : fit.names)
    std::cout << name << ' ' << fit.estimate(name) << " (" << fit.std_error(name) << ")\n";
  for (const std::string& name : fit.at_bound) std::cout << name << " is at a bound\n";
  std::cout << fit.observations << " observations\n";
  for (const cm::DroppedRows& dropped : fit.dropped)
    std::cout << dropped.rows.size() << " rows left out: " << dropped.reason << '\n';
}

// The body of an example's `main`, which takes the path of one file.
inline int run_on_file(int count, char** arguments, void (*job)(const Table&)) {
  try {
    if (count != 2) throw cm::DataError("give the path of one CSV file");
    job(Table(read_csv(arguments[1])));
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

}  // namespace example
