// Looks for fixed steps that are stable, yet too long to follow a solution that grows by itself.
#pragma once

#include "monitors/monitor.hpp"

namespace thetastep::detail {

// Compares the method's growth factor with the exponential, for the fastest growing mode.
class GrowthMonitor final : public Monitor {
 public:
  static bool applies(const Subject& subject);
  explicit GrowthMonitor(const Subject& subject) : subject_(subject) {}

  [[nodiscard]] Needs needs() const override { return {.rows = true}; }
  void start(Warnings& warnings) override;
  void look(const View& view, Warnings& warnings) override;

 private:
  [[nodiscard]] double size() const;
  void find_rate(double dt);
  // Warns if the steps have got the growth visibly wrong. `grown` is the factor by which the
  // largest |u| has changed over `steps` steps of length `dt`.
  void judge(double dt, double steps, double grown, Warnings& warnings) const;

  const Subject& subject_;
  double first_size_ = 0;
  double rate_ = 0;      // The fastest growth that the rows have shown.
  double known_dt_ = 0;  // If the rows are constant, the rate is known for steps up to this length.
};

}  // namespace thetastep::detail
