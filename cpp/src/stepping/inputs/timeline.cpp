#include "stepping/inputs/timeline.hpp"

#include <algorithm>
#include <span>
#include <vector>

namespace thetastep::detail {

Timeline::Timeline(std::span<const AssembledProblem> members, Span run,
                   std::span<const double> outputs)
    : last_(run.to - time_rounding(run.to, run.to)),
      output_(outputs.data()),
      outputs_end_(outputs.data() + outputs.size()),
      next_(run.from),
      covered_(run.from + time_rounding(run.from, run.from)) {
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

}  // namespace thetastep::detail
