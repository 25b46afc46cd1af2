// Keeps track of each thread's innermost InterruptScope.

#include "support/interrupt.hpp"

#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

thread_local const InterruptScope* innermost = nullptr;

}  // namespace

InterruptScope::InterruptScope(FunctionRef<void()> check) : check_(check) {
  if (!check_) return;
  outer_ = std::exchange(innermost, this);
  flushes_ = FlushToZero::active();
}

InterruptScope::~InterruptScope() {
  if (check_) innermost = outer_;
}

void poll() {
  const InterruptScope* const scope = innermost;
  if (scope == nullptr) return;
  // The check may run the caller's code, so restore the floating-point mode that the scope began
  // in.
  const FlushToZero callers_mode(scope->flushes_);
  scope->check_();
}

}  // namespace thetastep::detail
