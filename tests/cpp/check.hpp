// A few checks, so that the C++ tests need nothing but a compiler.
#pragma once

#include <cmath>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "capmetrics/capmetrics.hpp"

inline void expect(bool holds, const std::string& what) {
  if (!holds) throw std::logic_error("failed: " + what);
}

inline void expect_near(capmetrics::Values actual, const std::vector<double>& expected,
                        const std::string& what, double tolerance = 1e-12) {
  expect(actual.size() == expected.size(), what + " has the right size");
  for (std::size_t i = 0; i < actual.size(); ++i) {
    const bool agree = std::isnan(expected[i]) ? std::isnan(actual[i])
                                               : std::abs(actual[i] - expected[i]) <= tolerance;
    expect(agree,
           what + ": " + std::to_string(actual[i]) + " is not " + std::to_string(expected[i]));
  }
}

template <class Error = capmetrics::DataError, class Function>
void expect_throw(const std::string& what, Function function) {
  try {
    function();
  } catch (const Error&) {
    return;
  }
  expect(false, what + " throws");
}

// Uniform from -0.5 to 0.5.
inline std::vector<double> noise(capmetrics::Index rows, unsigned seed) {
  std::mt19937 engine(seed);
  std::vector<double> values(rows);
  for (double& value : values) value = static_cast<double>(engine()) / std::mt19937::max() - 0.5;
  return values;
}

void test_solver();
void test_absorber();
void test_sort();
void test_text();
void test_thread_pool();
void test_measures();
void test_estimators();
void test_production();
void test_threads();
void test_boundary();
