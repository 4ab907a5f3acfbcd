// Large jobs run on threads that end when the call returns, so it is safe to fork between calls.
// Work is cut into pieces that do not depend on the thread count, so results are identical for any
// number of threads.
#pragma once

namespace capmetrics {

// CAPMETRICS_THREADS if it is set, else the CPUs that this process may use.
int thread_count();

// For the whole process. Throws DataError unless `threads` is from 1 to 1024.
void set_thread_count(int threads);

}  // namespace capmetrics
