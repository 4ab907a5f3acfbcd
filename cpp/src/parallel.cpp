#include "parallel.hpp"

#include <atomic>
#include <charconv>
#include <cstdlib>
#include <exception>
#include <fstream>
#include <system_error>
#include <thread>

#include "capmetrics/threads.hpp"
#include "checks.hpp"

#if defined(__linux__)
#include <sched.h>
#endif

namespace capmetrics {
namespace {

constexpr int max_threads = 1024;
constexpr Index work_per_thread = 150'000;  // below this, starting a thread costs what it saves

std::atomic<int> chosen_threads{0};
thread_local bool inside_parallel = false;

int usable_cpus() {
  int cpus = static_cast<int>(std::thread::hardware_concurrency());
#if defined(__linux__)
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cpus = CPU_COUNT(&allowed);
  std::ifstream container_limit("/sys/fs/cgroup/cpu.max");
  double quota = 0;
  double period = 0;
  if (container_limit >> quota >> period && period > 0 && quota / period < cpus) {
    cpus = static_cast<int>(std::ceil(quota / period));
  }
#endif
  return std::clamp(cpus, 1, max_threads);
}

int default_threads() {
  const char* setting = std::getenv("CAPMETRICS_THREADS");
  if (setting == nullptr || *setting == '\0') return usable_cpus();
  const std::string text(setting);
  int threads = 0;
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), threads);
  if (parsed.ptr != text.data() + text.size() || threads < 1 || threads > max_threads) {
    throw DataError("CAPMETRICS_THREADS must be a whole number from 1 to 1024; received " + text);
  }
  return threads;
}

}  // namespace

int thread_count() {
  if (chosen_threads == 0) chosen_threads = default_threads();
  return chosen_threads;
}

void set_thread_count(int threads) {
  if (threads < 1 || threads > max_threads) detail::refuse("threads", "be from 1 to 1024", threads);
  chosen_threads = threads;
}

namespace detail {

void parallel(Index tasks, Index work, const std::function<void(Index, Index)>& body) {
  const Index threads = std::min({Index{thread_count()}, tasks, work / work_per_thread});
  if (threads <= 1 || inside_parallel) {
    if (tasks > 0) body(0, tasks);
    return;
  }
  std::vector<std::exception_ptr> failures(threads);
  const auto run = [&](Index part) {
    inside_parallel = true;
    try {
      body(tasks * part / threads, tasks * (part + 1) / threads);
    } catch (...) {
      failures[part] = std::current_exception();
    }
    inside_parallel = false;
  };
  std::vector<std::thread> workers;
  workers.reserve(threads - 1);
  for (Index part = 1; part < threads; ++part) {
    try {
      workers.emplace_back(run, part);
    } catch (const std::system_error&) {
      run(part);  // the system has no thread to spare
    }
  }
  run(0);
  for (auto& worker : workers) worker.join();
  for (const auto& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

void parallel_units(const Panel& panel, Index work_per_row,
                    const std::function<void(Index, Index)>& body) {
  const auto offsets = panel.offsets();
  const auto unit_from = [&](Index row) {
    return std::lower_bound(offsets.begin(), offsets.end(), row) - offsets.begin();
  };
  parallel(panel.rows(), panel.rows() * work_per_row,
           [&](Index first, Index last) { body(unit_from(first), unit_from(last)); });
}

}  // namespace detail
}  // namespace capmetrics
