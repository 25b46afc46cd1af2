// Looks for a grid that is too coarse for the last output, by about 5% of its range: where the
// solution bends sharply between the nodes, or where the advection scheme has smeared it.
#pragma once

#include <span>

#include "monitors/monitor.hpp"

namespace thetastep::detail {

// Gathers the range of the solution during the run, and judges the last output against it.
class ResolutionMonitor final : public Monitor {
 public:
  static bool applies(const Subject& subject) {
    return subject.occasion.judges_grid && !subject.occasion.allow_unstable;
  }
  explicit ResolutionMonitor(const Subject& subject) : subject_(subject) {}

  void start(Warnings& warnings) override;
  void look(const View& view, Warnings& warnings) override;
  void finish(const Ending& ending, Warnings& warnings) override;

 private:
  // Returns the state as u at the nodes. The span is valid until the next call.
  std::span<const double> at_nodes();

  const Subject& subject_;
  bool may_smear_ = false;
  Extremes seen_;  // The values at the start and at the outputs looked at.
  Buffer<double> nodes_;
};

}  // namespace thetastep::detail
