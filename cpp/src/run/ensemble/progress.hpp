// Adds up the progress of all threads, reports it on the caller's, and spreads a cancellation.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>

#include "support/interrupt.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// One of these is shared by all the threads of a run.
class Progress {
 public:
  struct Cancelled : std::exception {};

  explicit Progress(const std::function<void(double)>& progress) : progress_(progress) {}

  // Throws Cancelled once the caller's function has thrown.
  void add(double fraction, std::size_t worker) {
    if (!progress_) return;
    done_.fetch_add(static_cast<std::uint64_t>(fraction * whole), std::memory_order_relaxed);
    if (worker == 0) report();
    if (cancelled_) throw Cancelled{};
  }

  // On the calling thread only.
  void report() noexcept {
    if (!progress_ || cancelled_) return;
    try {
      progress_(std::min(1.0, static_cast<double>(done_.load(std::memory_order_relaxed)) / whole));
    } catch (...) {
      reason_ = std::current_exception();
      cancelled_ = true;
    }
  }

  // Like ThreadPool::for_each(), but rethrows any exception from the caller's progress function.
  void for_each(ThreadPool& pool, std::size_t count, ThreadPool::Task task) {
    const auto watched = [&](std::size_t item, std::size_t worker) {
      const auto ask = [&] { add(0, worker); };
      const InterruptScope scope(progress_ ? FunctionRef<void()>(ask) : FunctionRef<void()>());
      task(item, worker);
    };
    try {
      pool.for_each(count, watched, [&] { report(); });
    } catch (const Cancelled&) {
      if (!reason_) throw;  // The cancellation belongs to an enclosing run.
    }
    if (reason_) std::rethrow_exception(reason_);
  }

 private:
  // Progress is counted in fixed point, so that threads can add to it atomically. This stands for
  // 1.
  static constexpr double whole = 0x1p60;
  const std::function<void(double)>& progress_;
  std::atomic<std::uint64_t> done_ = 0;
  std::atomic<bool> cancelled_ = false;
  std::exception_ptr reason_;
};

}  // namespace thetastep::detail
