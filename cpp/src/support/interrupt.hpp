// Cancellation of long calls. Code that may want to cancel opens an InterruptScope on the thread,
// and every loop that could take more than a moment calls poll().
#pragma once

#include <cstddef>
#include <functional>

#include "support/function_ref.hpp"

namespace thetastep::detail {

// Gives the innermost scope of this thread a chance to cancel, by throwing.
void poll();

// poll_at() is for loops whose iterations take nanoseconds. It polls about every millisecond.
inline constexpr std::size_t turns_between_polls = std::size_t{1} << 16U;
inline void poll_at(std::size_t turn) {
  if (turn % turns_between_polls == turns_between_polls - 1) poll();
}

// While this object lives, poll() on the same thread calls `check`, which cancels by throwing.
class InterruptScope {
 public:
  // `check` must outlive the scope. If `check` is empty, the enclosing scope stays in force.
  explicit InterruptScope(FunctionRef<void()> check);
  explicit InterruptScope(const std::function<void()>& check)
      : InterruptScope(check ? FunctionRef<void()>(check) : FunctionRef<void()>()) {}
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  friend void poll();
  FunctionRef<void()> check_;
  const InterruptScope* outer_ = nullptr;
  bool flushes_ = false;  // whether the thread flushed subnormal numbers when the scope began
};

}  // namespace thetastep::detail
