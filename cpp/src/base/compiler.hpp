// Hints about inlining, as each compiler spells them. Use them as attributes:
// [[CAPMETRICS_FLATTEN]].
#pragma once

#if defined(_MSC_VER) && !defined(__clang__)
#define CAPMETRICS_ALWAYS_INLINE msvc::forceinline
#define CAPMETRICS_NEVER_INLINE msvc::noinline
#define CAPMETRICS_FLATTEN msvc::flatten
#else
#define CAPMETRICS_ALWAYS_INLINE gnu::always_inline
#define CAPMETRICS_NEVER_INLINE gnu::noinline
#define CAPMETRICS_FLATTEN gnu::flatten
#endif
