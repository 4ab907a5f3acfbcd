// A pool of threads that help the thread which owns the pool. They end when the pool is destroyed.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

class ThreadPool {
 public:
  ThreadPool() = default;
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool();

  [[nodiscard]] Index size() const { return std::ssize(threads_); }

  // Runs `job` on the calling thread and on up to `helpers` threads, and returns when all have
  // finished. `job` must not throw, and must return only when no work is left for another thread to
  // start.
  void run(Index helpers, const std::function<void()>& job);

 private:
  void serve();
  template <class Condition>
  std::unique_lock<std::mutex> lock_when(std::condition_variable& signal, Condition condition);

  std::vector<std::thread> threads_;
  std::mutex lock_;
  std::condition_variable offered_;
  std::condition_variable finished_;
  // These members change only under the lock. They are atomic so that threads can poll them without
  // the lock.
  const std::function<void()>* job_ = nullptr;
  std::atomic<Index> vacancies_ = 0;
  std::atomic<Index> working_ = 0;
  std::atomic<bool> ending_ = false;
};

}  // namespace capmetrics::detail
