#include "base/thread_pool.hpp"

#include <chrono>
#include <system_error>

#if defined(__x86_64__) || defined(_M_X64)
#include <emmintrin.h>
#endif

namespace capmetrics::detail {
namespace {

// One step of a spin wait: pauses briefly for the core's other hardware thread, and later yields to
// any waiting thread.
void rest() {
#if defined(__x86_64__) || defined(_M_X64)
  for (int i = 0; i < 64; ++i) _mm_pause();
#endif
  std::this_thread::yield();
}

}  // namespace

// Waking a core costs as much as a short pass over the rows. So a thread polls for a while before
// it sleeps.
template <class Condition>
std::unique_lock<std::mutex> ThreadPool::lock_when(std::condition_variable& signal,
                                                   Condition condition) {
  using Clock = std::chrono::steady_clock;
  const auto deadline = Clock::now() + std::chrono::milliseconds(1);
  while (Clock::now() < deadline) {
    if (condition()) {
      std::unique_lock held(lock_, std::try_to_lock);
      if (held && condition()) return held;
    }
    rest();
  }
  std::unique_lock held(lock_);
  signal.wait(held, condition);
  return held;
}

ThreadPool::~ThreadPool() {
  {
    const std::scoped_lock held(lock_);
    ending_ = true;
  }
  offered_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::run(Index helpers, const std::function<void()>& job) {
  threads_.reserve(helpers);
  try {
    while (std::ssize(threads_) < helpers) threads_.emplace_back([this] { serve(); });
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): those started will do
  }
  {
    const std::scoped_lock held(lock_);
    job_ = &job;
    vacancies_ = helpers;
  }
  offered_.notify_all();
  job();
  const auto held = lock_when(finished_, [this] { return working_ == 0; });
  vacancies_ = 0;
}

void ThreadPool::serve() {
  while (true) {
    auto held = lock_when(offered_, [this] { return vacancies_ > 0 || ending_; });
    if (ending_) return;
    --vacancies_;
    ++working_;
    held.unlock();
    (*job_)();
    held.lock();
    vacancies_ = 0;
    if (--working_ == 0) finished_.notify_one();
  }
}

}  // namespace capmetrics::detail
