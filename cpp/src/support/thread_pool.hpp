// The threads of one call into the library. They are started on first need and joined before the
// call returns, so none is left to be lost in a fork.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "support/function_ref.hpp"

namespace thetastep::detail {

// Runs numbered items of work on the calling thread and on any further workers.
class ThreadPool {
 public:
  using Task = FunctionRef<void(std::size_t item, std::size_t worker)>;

  // `size` counts the calling thread, which is worker 0.
  explicit ThreadPool(std::size_t size = 1) : size_(size) {}
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  // The number of threads worth starting, at most `threads`, for work that takes `nanoseconds` on
  // one thread and divides into `items` pieces.
  static std::size_t size_for(int threads, double nanoseconds, std::size_t items);

  [[nodiscard]] std::size_t size() const { return size_; }

  // Runs items 0 to count - 1, each taken in order by whichever worker is free. If any items throw,
  // the exception of the lowest-numbered one is rethrown once all earlier items are done, as on one
  // thread. Each worker polls between its items. The calling thread runs `while_waiting`, which
  // must not throw, at intervals while it waits for the other workers to finish.
  void for_each(std::size_t count, Task task, FunctionRef<void()> while_waiting = {});

 private:
  void start_threads();
  void serve(std::size_t worker);
  void take_items(std::size_t worker);
  void wait_until(FunctionRef<bool()> ready, FunctionRef<void()> while_waiting);
  void wake();

  std::size_t size_;
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<std::size_t> round_ = 0;
  std::atomic<std::size_t> busy_ = 0;
  std::atomic<std::size_t> next_ = 0;
  std::atomic<std::size_t> end_ = 0;
  std::atomic<bool> open_ = false;  // whether there may be items to take
  std::atomic<bool> leaving_ = false;
  Task task_;
  std::exception_ptr error_;
};

}  // namespace thetastep::detail
