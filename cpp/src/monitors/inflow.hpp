// Looks for two likely mistakes about what is conserved. One is a flow that enters through an end
// whose condition sets only the diffusive flux. The other is a non-conservative flow that varies
// along a domain with a TotalFlux end.
#pragma once

#include <memory>

#include "assembly/operators/linearization.hpp"
#include "monitors/monitor.hpp"

namespace thetastep::detail {

// Checks a plain velocity at the start, and laws of flow at every step.
class InflowMonitor final : public Monitor {
 public:
  static bool applies(const Subject& subject);
  explicit InflowMonitor(const Subject& subject);

  [[nodiscard]] Needs needs() const override { return {.every_step = laws_ != nullptr}; }
  // A velocity that is not a law is checked here, for the whole run.
  void start(Warnings& warnings) override;
  void glance(double t, Warnings& warnings) override;
  void look(const View& view, Warnings& warnings) override { glance(view.t, warnings); }

 private:
  void look_at_velocity(Warnings& warnings) const;

  const Subject& subject_;
  // This evaluates what the laws of flow carry in. It is null if they cannot carry anything in, or
  // once the warning has been given.
  std::unique_ptr<Linearization> laws_;
};

}  // namespace thetastep::detail
