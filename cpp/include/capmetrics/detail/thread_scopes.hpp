// Scopes that control how one thread's calls use other threads. This header is only for the
// bindings, and is not installed.
#pragma once

#include <memory>

namespace capmetrics::detail {

class ThreadPool;

// Long calls run `check` often, on any thread, and stop with the exception that it throws. The
// bindings use this for Ctrl-C. Set it once, before any other call.
void set_interrupt_check(void (*check)());

// While this object exists, this thread's calls share one pool, whose threads start when first
// needed. No thread outlives this object, so a process may fork between calls to the library.
class SharedThreads {
 public:
  SharedThreads();
  SharedThreads(const SharedThreads&) = delete;
  SharedThreads& operator=(const SharedThreads&) = delete;
  ~SharedThreads();

 private:
  std::unique_ptr<ThreadPool> pool_;  // null if another SharedThreads is already active
};

// While this object exists, this thread's calls use no other thread. Use it in a thread that is one
// of several workers. Each worker would otherwise start a full set of threads.
class SingleThread {
 public:
  SingleThread();
  SingleThread(const SingleThread&) = delete;
  SingleThread& operator=(const SingleThread&) = delete;
  ~SingleThread();

 private:
  bool was_single_;
};

}  // namespace capmetrics::detail
