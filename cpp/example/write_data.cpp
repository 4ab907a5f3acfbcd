// Writes accounts.csv and firms.csv to the current folder. The other examples can read these files.
#include <fstream>
#include <iostream>

#include "economies.hpp"

namespace {

void write_csv(const std::string& path, const example::Columns& columns) {
  std::ofstream file(path);
  file.exceptions(std::ios::failbit | std::ios::badbit);
  file.precision(10);
  const std::string& last = columns.rbegin()->first;
  for (const auto& [name, values] : columns) file << name << (name == last ? '\n' : ',');
  for (std::size_t row = 0; row < columns.at(last).size(); ++row) {
    for (const auto& [name, values] : columns) file << values[row] << (name == last ? '\n' : ',');
  }
}

}  // namespace

int main() {
  try {
    write_csv("accounts.csv", example::company_accounts(500, 14));
    write_csv("firms.csv", example::maintaining_firms(150, 12));
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "cannot write the files: " << error.what() << '\n';
    return 1;
  }
}
