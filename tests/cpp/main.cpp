#include <iostream>
#include <map>

#include "check.hpp"

int main(int count, char** arguments) {
  try {
    const std::map<std::string, void (*)()> suites{{"solver", test_solver},
                                                   {"absorber", test_absorber},
                                                   {"sort", test_sort},
                                                   {"text", test_text},
                                                   {"thread_pool", test_thread_pool},
                                                   {"measures", test_measures},
                                                   {"estimators", test_estimators},
                                                   {"production", test_production},
                                                   {"threads", test_threads},
                                                   {"boundary", test_boundary}};
    suites.at(count == 2 ? arguments[1] : "")();
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
  return 0;
}
