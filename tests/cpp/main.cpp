// Runs the suite that is named, or with no name all of them.
#include "check.hpp"

int main(int count, char** arguments) {
  int suites_run = 0;
  for (const auto& [name, run] : suites()) {
    if (count > 1 && name != arguments[1]) continue;
    ++suites_run;
    try {
      run();
    } catch (const std::exception& error) {
      ++failed_checks;
      std::cerr << "the suite " << name << " threw: " << error.what() << '\n';
    }
  }
  if (suites_run == 0) std::cerr << "there is no such suite\n";
  return suites_run > 0 && failed_checks == 0 ? 0 : 1;
}
