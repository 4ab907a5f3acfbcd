// Splitting work among threads.
#pragma once

#include <algorithm>
#include <functional>

#include "capmetrics/detail/thread_scopes.hpp"
#include "capmetrics/types.hpp"

namespace capmetrics::detail {

using RangeBody = std::function<void(Index, Index)>;

// Throws if the user has asked to stop. `parallel` calls this between its ranges, so call it
// directly only in a long loop that never uses `parallel`.
void check_interrupt();

// Calls body(first, last) on ranges of tasks that together cover them all. `work` is the job's
// size in simple operations on a row; a small job stays on the calling thread. If several ranges
// throw, the earliest one's exception is the one rethrown.
//
// The ranges depend on the thread count. A floating-point sum must therefore keep one partial
// result for each task, and add those in order afterwards.
void parallel(Index tasks, Index work, const RangeBody& body);

// Like `parallel`, but with one range for each thread. Use it for a body with a large fixed cost.
void parallel_shares(Index tasks, Index work, const RangeBody& body);

// Rows cut into pieces of a fixed size.
struct Blocks {
  Index rows;
  Index size;

  [[nodiscard]] Index count() const { return (rows + size - 1) / size; }
  [[nodiscard]] Index begin(Index block) const { return block * size; }
  [[nodiscard]] Index length(Index block) const { return std::min(size, rows - block * size); }
};

// A job cut into a few tasks. The later tasks are shorter, so that the threads finish together.
struct Parts {
  Index count;

  [[nodiscard]] Index begin(Index part, Index size) const {
    return count < 4 ? size * part / count : size * part * (2 * count - part) / (count * count);
  }
};

}  // namespace capmetrics::detail
