#include "base/parallel.hpp"

#include <atomic>
#include <charconv>
#include <cstdlib>
#include <exception>
#include <fstream>
#include <thread>
#include <utility>

#include "base/checks.hpp"
#include "base/thread_pool.hpp"
#include "capmetrics/threads.hpp"

#if defined(__linux__)
#include <sched.h>
#endif

namespace capmetrics {
namespace {

constexpr int max_threads = 1024;
constexpr Index ranges_per_thread = 8;
// With less work, starting a thread costs more than it saves.
constexpr Index work_per_thread = 150'000;
constexpr Index work_per_kept_thread = 30'000;
constexpr Index work_between_interrupts = 50'000'000;

std::atomic<int> chosen_threads{0};
std::atomic<void (*)()> interrupt_check{nullptr};
thread_local bool stays_single = false;
thread_local detail::ThreadPool* kept_pool = nullptr;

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

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

void check_interrupt() {
  if (const auto check = interrupt_check.load(std::memory_order_relaxed)) check();
}

namespace {

Index threads_for(Index tasks, Index work) {
  if (stays_single) return 1;
  const Index running = kept_pool == nullptr ? 1 : kept_pool->size() + 1;
  const Index worthwhile =
      std::max(work / work_per_thread, std::min(running, work / work_per_kept_thread));
  return std::max<Index>(1, std::min({Index{thread_count()}, tasks, worthwhile}));
}

// Each thread takes the next range when it finishes the last one, so a slow core does not delay the
// others.
void run_ranges(Index tasks, Index threads, Index ranges, const RangeBody& body) {
  const auto run_range = [&](Index range) {
    check_interrupt();
    body(tasks * range / ranges, tasks * (range + 1) / ranges);
  };
  if (threads == 1) {
    for (Index range = 0; range < ranges && tasks > 0; ++range) run_range(range);
    return;
  }
  std::vector<std::exception_ptr> failures(ranges);
  std::atomic<Index> next = 0;
  const auto run = [&] {
    const SingleThread single;
    for (Index range = next++; range < ranges; range = next++) {
      try {
        run_range(range);
      } catch (...) {
        failures[range] = std::current_exception();
        next = ranges;
      }
    }
  };
  if (kept_pool != nullptr) {
    kept_pool->run(threads - 1, run);
  } else {
    ThreadPool().run(threads - 1, run);
  }
  for (const auto& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

}  // namespace

SharedThreads::SharedThreads()
    : pool_(kept_pool == nullptr ? std::make_unique<ThreadPool>() : nullptr) {
  if (pool_) kept_pool = pool_.get();
}

SharedThreads::~SharedThreads() {
  if (pool_) kept_pool = nullptr;
}

SingleThread::SingleThread() : was_single_(std::exchange(stays_single, true)) {}

SingleThread::~SingleThread() { stays_single = was_single_; }

void parallel(Index tasks, Index work, const RangeBody& body) {
  const Index threads = threads_for(tasks, work);
  const Index ranges =
      std::max(threads == 1 ? 1 : ranges_per_thread * threads, work / work_between_interrupts);
  run_ranges(tasks, threads, std::min(tasks, ranges), body);
}

void parallel_shares(Index tasks, Index work, const RangeBody& body) {
  const Index threads = threads_for(tasks, work);
  run_ranges(tasks, threads, threads, body);
}

}  // namespace detail
}  // namespace capmetrics
