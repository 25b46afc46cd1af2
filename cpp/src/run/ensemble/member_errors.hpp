// The rules for the errors of an ensemble: each names its member, and of the members whose step is
// refused, the one with the shortest limit is reported, since that limit suits them all.
#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <string>

#include <thetastep/errors.hpp>

#include "support/function_ref.hpp"

namespace thetastep::detail {

// The start of a message about a member.
std::string member_label(std::size_t member);

// Keeps the StabilityError with the shortest limit. Several threads may add to it.
class StrictestLimit {
 public:
  void add(std::size_t member, const StabilityError& error);
  void rethrow() const;

 private:
  std::mutex mutex_;
  std::optional<StabilityError> error_;
  std::size_t member_ = 0;
};

// Calls work(member) for each member in turn, and applies both rules above to the errors that it
// throws.
void for_each_member(std::size_t members, FunctionRef<void(std::size_t)> work);

}  // namespace thetastep::detail
