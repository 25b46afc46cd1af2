#include "run/driver.hpp"

#include <algorithm>

#include "problem/table.hpp"
#include "stepping/schedule.hpp"

namespace thetastep::detail {

double next_stop(std::span<const Assembly> members, double from, double to) {
  const double slack = time_rounding(from, to);
  double stop = to;
  for (const Assembly& member : members) {
    for (const End& end : member.ends()) {
      for (const NamedSignal* signal : {&end.value, &end.inflow, &end.transfer}) {
        const Table* table = signal->signal().table();
        if (table == nullptr) continue;
        const double point = next_point(*table, from + time_rounding(from, from));
        if (point > from && point < to - slack) stop = std::min(stop, point);
      }
    }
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
