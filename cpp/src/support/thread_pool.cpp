// How a ThreadPool hands out work and waits. Each parallel call of for_each() is one round.

#include "support/thread_pool.hpp"

#include <algorithm>
#include <chrono>
#include <system_error>
#include <utility>

#include "support/interrupt.hpp"

namespace thetastep::detail {

std::size_t ThreadPool::size_for(int threads, double nanoseconds, std::size_t items) {
  // The least work, in nanoseconds, that justifies a thread. Starting and joining a thread takes
  // about a tenth of this time.
  constexpr double least_share = 500e3;
  const double most = std::min(
      {static_cast<double>(threads), nanoseconds / least_share, static_cast<double>(items)});
  return static_cast<std::size_t>(std::max(1.0, most));
}

ThreadPool::~ThreadPool() {
  if (threads_.empty()) return;
  leaving_ = true;
  wake();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::for_each(std::size_t count, Task task, FunctionRef<void()> while_waiting) {
  if (size_ == 1 || count < 2) {
    for (std::size_t item = 0; item < count; ++item) {
      if (item > 0) poll();
      task(item, 0);
    }
    return;
  }
  if (threads_.empty()) start_threads();
  task_ = task;
  next_ = 0;
  end_ = count;
  open_ = true;
  ++round_;
  wake();
  take_items(0);
  // Wait only for the workers that have joined this round. On a busy machine the others may not be
  // scheduled for a long time.
  open_ = false;
  wait_until([this] { return busy_ == 0; }, while_waiting);
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::start_threads() {
  threads_.reserve(size_ - 1);
  try {
    for (std::size_t worker = 1; worker < size_; ++worker) {
      threads_.emplace_back(&ThreadPool::serve, this, worker);
    }
  } catch (const std::system_error&) {
    size_ = threads_.size() + 1;  // the system has no more threads to give, and fewer will do
  }
}

void ThreadPool::serve(std::size_t worker) {
  for (std::size_t seen = 0;;) {
    wait_until([&] { return leaving_ || round_ != seen; }, {});
    if (leaving_) return;
    seen = round_;
    ++busy_;
    if (open_) take_items(worker);
    if (--busy_ == 0) wake();
  }
}

void ThreadPool::take_items(std::size_t worker) {
  for (std::size_t item = next_++; item < end_; item = next_++) {
    try {
      poll();
      task_(item, worker);
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (item < end_) {
        end_ = item;
        error_ = std::current_exception();
      }
    }
  }
}

// Spins briefly and then sleeps, because rounds follow each other within microseconds, sooner than
// a sleeping thread wakes. The spin does not yield, which would give away a whole time slice in
// each round when the cores are shared.
void ThreadPool::wait_until(FunctionRef<bool()> ready, FunctionRef<void()> while_waiting) {
  using namespace std::chrono_literals;
  // A longer spin bridges longer gaps between rounds, but wastes processor time. Empirical.
  constexpr auto spin_time = 150us;
  // A sleeping thread wakes this often to call `while_waiting`, so that it stays responsive.
  constexpr auto sleep_time = 20ms;
  const auto spin_until = std::chrono::steady_clock::now() + spin_time;
  while (!ready()) {
    if (std::chrono::steady_clock::now() < spin_until) continue;
    if (while_waiting) while_waiting();
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, sleep_time, ready);
  }
}

void ThreadPool::wake() {
  const std::scoped_lock lock(mutex_);
  changed_.notify_all();
}

}  // namespace thetastep::detail
