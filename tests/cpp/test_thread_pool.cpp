#include <atomic>
#include <thread>

#include "base/parallel.hpp"
#include "base/thread_pool.hpp"
#include "check.hpp"

using namespace capmetrics;

SUITE(thread_pool) {
  constexpr Index heavy = 100'000'000;
  detail::ThreadPool pool;
  for (int round = 0; round < 20; ++round) {
    std::atomic<int> arrived = 0;
    pool.run(2, [&] {
      ++arrived;
      while (arrived < 3) std::this_thread::yield();
    });
    expect(arrived == 3 && pool.size() == 2, "the same two helpers join every job");
  }

  set_thread_count(3);
  std::vector<int> visits(1000, 0);
  detail::parallel(1000, heavy, [&](Index first, Index last) {
    for (Index task = first; task < last; ++task) ++visits[task];
  });
  expect(visits == std::vector<int>(1000, 1), "each task runs once");

  Index reported = -1;
  try {
    detail::parallel(1000, heavy, [](Index first, Index /*last*/) { throw DataError("", first); });
  } catch (const DataError& error) {
    reported = error.row();
  }
  expect(reported == 0, "the earliest range's error is the one thrown");

  const detail::SingleThread single;
  // A heavy job still comes in several ranges, so that Ctrl-C can stop it between them.
  std::atomic<Index> on_this_thread = 0;
  const auto caller = std::this_thread::get_id();
  detail::parallel(1000, heavy, [&](Index first, Index last) {
    if (std::this_thread::get_id() == caller) on_this_thread += last - first;
  });
  expect(on_this_thread == 1000, "a single thread takes the whole job");
}
