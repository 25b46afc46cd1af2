#include "run/ensemble/member_errors.hpp"

#include <utility>

#include "support/interrupt.hpp"
#include "support/text.hpp"

namespace thetastep::detail {

std::string member_label(std::size_t member) { return text("In member ", member, ": "); }

void StrictestLimit::add(std::size_t member, const StabilityError& error) {
  const std::scoped_lock lock(mutex_);
  if (error_ && std::pair(error_->max_dt(), member_) < std::pair(error.max_dt(), member)) return;
  error_ = error;
  member_ = member;
}

void StrictestLimit::rethrow() const {
  if (error_) throw StabilityError(*error_);
}

void for_each_member(std::size_t members, FunctionRef<void(std::size_t)> work) {
  StrictestLimit strictest;
  for (std::size_t member = 0; member < members; ++member) {
    try {
      work(member);
    } catch (const StabilityError& error) {
      strictest.add(member, {member_label(member) + error.what(), error.max_dt()});
    } catch (const InvalidArgument& error) {
      refuse(member_label(member), error.what());
    } catch (const SolverError& error) {
      throw SolverError(member_label(member) + error.what(), error.time());
    }
    poll();
  }
  strictest.rethrow();
}

}  // namespace thetastep::detail
