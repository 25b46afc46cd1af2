#include "run/driver.hpp"

#include <algorithm>

#include "support/rounding.hpp"

namespace thetastep::detail {

double next_stop(std::span<const Assembly> members, double from, double to) {
  const double latest = to - time_rounding(from, to);
  double stop = to;
  const auto consider = [&](const Switches* switches) {
    if (switches == nullptr) return;
    const auto next = switches->next(from + time_rounding(from, from), std::min(stop, latest));
    if (next && next->at < latest) stop = next->at;
  };
  for (const Assembly& member : members) {
    member.for_each_signal([&](const NamedSignal& signal) { consider(signal.switches()); });
    consider(&member.operator_switches());
    consider(&member.source_switches());
  }
  return stop;
}

void for_each_part(ThreadPool& pool, std::size_t parts, double nanoseconds,
                   FunctionRef<void(std::size_t)> work) {
  constexpr double worth_sharing = 50e3;
  work(0);
  ThreadPool serial;
  (nanoseconds < worth_sharing ? serial : pool)
      .for_each(parts - 1, [&](std::size_t item, std::size_t) { work(item + 1); });
}

}  // namespace thetastep::detail
