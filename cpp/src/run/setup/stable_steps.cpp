#include "run/setup/stable_steps.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "stability/limits.hpp"
#include "stepping/inputs/timeline.hpp"
#include "support/interrupt.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

void require_stable_run(AssembledProblem& member, const Field& initial, const Plan& plan) {
  member.follow_start(initial, plan.start);
  // Coefficients that vary are checked again at every step. This look ahead is there to refuse
  // early, and with a limit that is likely to hold throughout.
  constexpr int looks_ahead = 64;
  const int looks = member.matrix_varies() && !member.solver_needs().newton ? looks_ahead : 0;
  const double last_step = std::max(plan.start, plan.end() - plan.dt.value_or(0));
  double worst = plan.start;
  double least = std::numeric_limits<double>::infinity();
  double most = 0;
  for (int look = 0; look <= looks; ++look) {
    const double t = std::lerp(plan.start, last_step, look / std::max(1.0, 1.0 * looks));
    member.update_matrix(t);
    const double limit = max_dt(member, plan.method);
    if (limit < least) worst = t;
    least = std::min(least, limit);
    most = std::max(most, limit);
  }
  if (least == 0 || !within_limit(plan.dt.value_or(0), least)) {
    member.update_matrix(worst);
    require_stable(member, plan.method, plan.dt, worst);
  }
  if (!member.solver_needs().newton)
    require_step_count((plan.end() - plan.start) / most, cure_for_many_steps);
}

// A step with a breakpoint inside uses the mean of A, which is stable if A is stable on each side
// of the breakpoint.
void require_stable_step(AssembledProblem& member, const Method& method, double dt, double from,
                         double to) {
  const auto check = [&](double t) {
    member.update_matrix(t);
    require_stable(member, method, dt, t);
  };
  const double slack = time_rounding(from, to);
  double start = from;
  for (const Breakpoints* breakpoints :
       {&member.operator_breakpoints(), member.ends()[0].transfer.breakpoints(),
        member.ends()[1].transfer.breakpoints()}) {
    if (breakpoints == nullptr) continue;
    for (BreakpointCursor cursor(*breakpoints, from - slack, to - slack); cursor.next() != nullptr;
         cursor.skip_to(cursor.next()->at)) {
      poll();
      const Breakpoint& next = *cursor.next();
      if (next.at > from + slack) {
        check(next.before);
        check(next.after);
      } else if (breakpoints->jumps()) {
        start = std::max(start, next.after);
      }
    }
  }
  check(start);
}

}  // namespace thetastep::detail
