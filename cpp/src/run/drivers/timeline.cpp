#include "run/drivers/timeline.hpp"

#include <algorithm>
#include <utility>

#include "support/doubles.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

Timeline::Timeline(const Plan& plan, std::span<const AssembledProblem> members)
    : plan_(plan),
      output_(static_cast<std::size_t>(std::ranges::upper_bound(plan.times, plan.start) -
                                       plan.times.begin())),
      times_{plan.start} {
  std::vector<const Table*> tables;
  for (const AssembledProblem& member : members) {
    member.for_each_signal([&](const NamedSignal& signal) {
      if (!signal.varies() || signal.breakpoints()->empty()) return;
      const Table* const table = record_of(signal.form());
      if (table != nullptr && std::ranges::find(tables, table) != tables.end()) return;
      tables.push_back(table);
      sources_.push_back({signal.breakpoints()});
    });
  }
  breakpoint_ = skip_to(plan.start + time_rounding(plan.start, 0));
}

void Timeline::refill(Source& source, double t) const {
  source.times.clear();
  source.next = 0;
  source.breakpoints->list(t, plan_.end(), at_a_time, source.times);
  if (source.times.size() < at_a_time) source.times.push_back(infinity);
}

inline double Timeline::skip_to(double t) {
  double first = infinity;
  for (Source& source : sources_) {
    while (source.next < source.times.size() && source.times[source.next] <= t) ++source.next;
    if (source.next == source.times.size()) refill(source, t);
    first = std::min(first, source.times[source.next]);
  }
  return first;
}

void Timeline::extend(double to) {
  double t = times_[0] = times_[size_];
  std::size_t size = 0;
  while (t < to && size < at_a_time) {
    const double output = plan_.times[output_];
    const bool to_output = breakpoint_ >= output - time_rounding(output, t);
    const double from = std::exchange(t, to_output ? output : breakpoint_);
    const double past = t + time_rounding(t, from);
    output_ += to_output ? 1 : 0;
    segments_[size] = {at_breakpoint_, to_output};
    times_[++size] = t;
    at_breakpoint_ = breakpoint_ <= past;
    if (at_breakpoint_) breakpoint_ = skip_to(past);
  }
  size_ = size;
}

}  // namespace thetastep::detail
