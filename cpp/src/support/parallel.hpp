// Splits work on long arrays among the threads. Even a plain copy gains from threads when the
// memory is fresh, because the operating system must first clear every page.
#pragma once

#include <algorithm>
#include <cstddef>

#include "support/thread_pool.hpp"

namespace thetastep::detail {

// Calls work(first, count, worker) on stretches that cover 0 to size - 1.
template <class Work>
void for_each_chunk(ThreadPool& pool, std::size_t size, std::size_t stretch, const Work& work) {
  pool.for_each((size + stretch - 1) / stretch, [&](std::size_t item, std::size_t worker) {
    work(item * stretch, std::min(stretch, size - item * stretch), worker);
  });
}

inline constexpr std::size_t doubles_at_a_time = std::size_t{1} << 19U;  // two huge pages

inline void copy_on(ThreadPool& pool, const double* from, std::size_t size, double* to) {
  for_each_chunk(pool, size, doubles_at_a_time,
                 [&](std::size_t first, std::size_t count, std::size_t) {
                   std::copy_n(from + first, count, to + first);
                 });
}

inline void fill_on(ThreadPool& pool, double* to, std::size_t size, double value) {
  for_each_chunk(pool, size, doubles_at_a_time,
                 [&](std::size_t first, std::size_t count, std::size_t) {
                   std::fill_n(to + first, count, value);
                 });
}

}  // namespace thetastep::detail
