// A few checks, so that the C++ tests need nothing but a compiler. A check that fails prints its
// file and line, and the suite goes on.
#pragma once

#include <atomic>
#include <cmath>
#include <iostream>
#include <map>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "capmetrics/capmetrics.hpp"

inline std::map<std::string, void (*)()>& suites() {
  static std::map<std::string, void (*)()> by_name;
  return by_name;
}

inline bool add_suite(const char* name, void (*run)()) noexcept {
  return suites().emplace(name, run).second;
}

// Defines a suite. At the start of a line, it also makes CMake add the suite to ctest.
#define SUITE(name)                                                              \
  static void test_##name();                                                     \
  [[maybe_unused]] static const bool has_##name = add_suite(#name, test_##name); \
  static void test_##name()

inline std::atomic<int> failed_checks = 0;

// Where a check was called. Clang 14 has no std::source_location.
struct Place {
  static Place here(const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
    return {file, line};
  }
  const char* file;
  int line;
};

inline void expect(bool holds, const std::string& what, Place place = Place::here()) {
  if (holds) return;
  ++failed_checks;
  std::cerr << place.file << ':' << place.line << ": failed: " << what << '\n';
}

inline void expect_near(capmetrics::Values actual, const std::vector<double>& expected,
                        const std::string& what, double tolerance = 1e-12,
                        Place place = Place::here()) {
  if (actual.size() != expected.size()) return expect(false, what + " has the right size", place);
  for (std::size_t i = 0; i < actual.size(); ++i) {
    const bool agree = std::isnan(expected[i]) ? std::isnan(actual[i])
                                               : std::abs(actual[i] - expected[i]) <= tolerance;
    if (agree) continue;
    std::ostringstream message;
    message.precision(17);
    message << what << ": value " << i << " is " << actual[i] << ", not " << expected[i];
    return expect(false, message.str(), place);
  }
}

template <class Error = capmetrics::DataError, class Function>
void expect_throw(const std::string& what, Function function, Place place = Place::here()) {
  try {
    function();
  } catch (const Error&) {
    return;
  } catch (const std::exception& other) {
    return expect(false, what + " throws another kind of error: " + other.what(), place);
  }
  expect(false, what + " throws", place);
}

// Uniform from -0.5 to 0.5.
inline std::vector<double> noise(capmetrics::Index rows, unsigned seed) {
  std::mt19937 engine(seed);
  std::vector<double> values(rows);
  for (double& value : values) value = static_cast<double>(engine()) / std::mt19937::max() - 0.5;
  return values;
}
