// Looks for ends that let through what their user most likely meant to keep in or out, and for a
// flow that does not conserve between ends that do.
#pragma once

#include <memory>

#include "assembly/operators/linearization.hpp"
#include "monitors/monitor.hpp"

namespace thetastep::detail {

class InflowMonitor final : public Monitor {
 public:
  static bool applies(const Subject& subject);
  explicit InflowMonitor(const Subject& subject);

  [[nodiscard]] Needs needs() const override { return {.every_step = laws_ != nullptr}; }
  // A velocity that is no law is checked for the whole run at the start.
  void start(Warnings& warnings) override;
  void glance(double t, Warnings& warnings) override;
  void look(const View& view, Warnings& warnings) override { glance(view.t, warnings); }

 private:
  void look_at_velocity(Warnings& warnings) const;

  const Subject& subject_;
  // It evaluates what the laws of flow carry in. It is null if they cannot, or once they have.
  std::unique_ptr<Linearization> laws_;
};

}  // namespace thetastep::detail
