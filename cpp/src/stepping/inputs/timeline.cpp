#include "stepping/inputs/timeline.hpp"

#include <algorithm>
#include <span>
#include <vector>

#include "support/rounding.hpp"

namespace thetastep::detail {

Timeline::Timeline(std::span<const AssembledProblem> members, Span run,
                   std::span<const double> outputs)
    : end_(run.to), outputs_(outputs), next_(run.from), covered_(run.from) {
  const auto add = [&](const Breakpoints* breakpoints) {
    if (breakpoints != nullptr && !breakpoints->empty())
      cursors_.emplace_back(*breakpoints, run.from, run.to);
  };
  std::vector<const Table*> records;  // The members of an ensemble mostly share theirs.
  for (const AssembledProblem& member : members) {
    member.for_each_signal([&](const NamedSignal& signal) {
      if (const Table* const record = record_of(signal.form())) {
        if (std::ranges::find(records, record) != records.end()) return;
        records.push_back(record);
      }
      add(signal.breakpoints());
    });
    add(&member.operator_breakpoints());
    add(&member.source_breakpoints());
  }
}

void Timeline::find_next(double t) {
  const double passed = std::max(covered_, t + time_rounding(t, t));
  double first = infinity;
  for (BreakpointCursor& cursor : cursors_) {
    cursor.skip_to(passed);
    if (const Breakpoint* const own = cursor.next()) first = std::min(first, own->at);
  }
  next_ = infinity;
  if (first >= end_ - time_rounding(t, end_)) return;
  const double slack = time_rounding(t, first);
  while (!outputs_.empty() && (outputs_[0] <= t || outputs_[0] < first - slack))
    outputs_ = outputs_.subspan(1);
  next_ = !outputs_.empty() && outputs_[0] <= first + slack ? outputs_[0] : first;
  covered_ = next_ + slack;
}

}  // namespace thetastep::detail
