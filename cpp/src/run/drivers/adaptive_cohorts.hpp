// The adaptive integrators of a group of members.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "run/drivers/driver.hpp"
#include "stepping/integrators/adaptive_integrator.hpp"

namespace thetastep::detail {

// Has one integrator for each cohort. All of them try each step together, and the largest error
// decides whether the step is accepted.
class AdaptiveCohorts {
 public:
  explicit AdaptiveCohorts(const DriverContext& context);

  // All the integrators have the same method, so the first can speak for them.
  [[nodiscard]] AdaptiveIntegrator& first() const { return *integrators_[0]; }
  // The integrator that had the largest error in the last trial.
  [[nodiscard]] AdaptiveIntegrator& limiting() const { return *integrators_[limiting_]; }
  // The error norm that measures a member, and the member's number there.
  [[nodiscard]] std::pair<const ErrorNorm&, std::size_t> norm_of(std::size_t member) const;

  template <class Visit>
  void for_each(const Visit& visit) const {
    for (const auto& integrator : integrators_) visit(*integrator);
  }

  // Returns the worst trial of any cohort.
  const Trial& attempt(const Schedule& steps, double output);
  void accept();
  // Throws Breakdown, with a message that says why the last trial failed.
  [[noreturn]] void give_up(double from, double to, double dt) const;

 private:
  // One pass over all the nodes takes about a nanosecond for each.
  [[nodiscard]] double nanoseconds_a_pass() const {
    return static_cast<double>(context_.members.size() * context_.members[0].size());
  }

  DriverContext context_;
  Tolerance tolerance_;
  ThreadPool serial_;
  std::vector<Cohort> cohorts_;
  std::vector<std::unique_ptr<AdaptiveIntegrator>> integrators_;
  std::vector<Trial> trials_;
  std::size_t limiting_ = 0;
};

}  // namespace thetastep::detail
