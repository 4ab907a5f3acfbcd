// Bindings for threads.hpp, and the way in which Ctrl-C reaches a long call.
//
// Python delivers a signal to its main thread alone. A worker thread is stopped through the
// function `is_stopped`, which is passed to it with each batch of work.
#include <chrono>

#include "bindings.hpp"
#include "capmetrics/detail/thread_scopes.hpp"

namespace capmetrics::python {
namespace {

thread_local PyObject* worker_is_stopped = nullptr;

class StoppableWork {
 public:
  explicit StoppableWork(const py::object& is_stopped) : outer_(worker_is_stopped) {
    if (!is_stopped.is_none()) worker_is_stopped = is_stopped.ptr();
  }
  StoppableWork(const StoppableWork&) = delete;
  StoppableWork& operator=(const StoppableWork&) = delete;
  ~StoppableWork() { worker_is_stopped = outer_; }

 private:
  PyObject* outer_;
};

}  // namespace

void let_interrupt_through() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point last_check;
  if (Clock::now() - last_check < std::chrono::milliseconds(50)) return;
  // The library's own threads have no Python state.
  if (PyGILState_GetThisThreadState() != nullptr) {
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (worker_is_stopped != nullptr && py::handle(worker_is_stopped)().cast<bool>()) {
      PyErr_SetNone(PyExc_KeyboardInterrupt);
      throw py::error_already_set();
    }
  }
  last_check = Clock::now();
}

void bind_threads(py::module_& module) {
  detail::set_interrupt_check(let_interrupt_through);
  module.def("thread_count", thread_count);
  module.def("set_thread_count", set_thread_count, "threads"_a);
  module.def(
      "sharing_threads",
      [](const py::function& call) {
        const detail::SharedThreads threads;
        return call();
      },
      "call"_a);
  module.def(
      "on_one_thread",
      [](const py::function& call, const py::object& is_stopped) {
        const detail::SingleThread single;
        const StoppableWork work(is_stopped);
        return call();
      },
      "call"_a, "is_stopped"_a = py::none());
}

}  // namespace capmetrics::python
