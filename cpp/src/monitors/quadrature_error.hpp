// Looks for a function of position whose integral the nodes of the grid get wrong by a visible
// share.
#pragma once

#include <cmath>
#include <string>

#include "monitors/monitor.hpp"

namespace thetastep::detail {

// Warns if the grid gets the integral of any of the problem's functions visibly wrong at time `t`.
// `label` starts each message.
void check_quadrature(const Problem& problem, const std::string& label, double t,
                      Warnings& warnings);

// Calls check_quadrature() once, when the run has ended.
class QuadratureMonitor final : public Monitor {
 public:
  static bool applies(const Subject& subject) {
    return subject.occasion.judges_grid && subject.is_extreme;
  }
  explicit QuadratureMonitor(const Subject& subject) : subject_(subject) {}

  void finish(const Ending& /*ending*/, Warnings& warnings) override {
    const Occasion& occasion = subject_.occasion;
    Problem stated = subject_.stated();
    if (occasion.kind == Occasion::Kind::steady_state) {
      if (warnings.has(Concern::oscillation)) return;
      stated.initial = 0;  // It is only a first guess.
    }
    // No periodic input is likely to vanish at this share of a run.
    constexpr double inside = 0.618;
    check_quadrature(stated, subject_.problem.label(),
                     std::lerp(occasion.span.from, occasion.span.to, inside), warnings);
  }

 private:
  const Subject& subject_;
};

}  // namespace thetastep::detail
