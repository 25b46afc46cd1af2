// Looks for spurious oscillation, in time or in space, in the states that a run returns.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "monitors/monitor.hpp"

namespace thetastep::detail {

// Keeps the worst oscillation that it sees at the outputs, and warns of it at the end.
class OscillationMonitor final : public Monitor {
 public:
  static bool applies(const Subject& subject);
  explicit OscillationMonitor(const Subject& subject);

  [[nodiscard]] Needs needs() const override { return {.rows = true}; }
  [[nodiscard]] bool needs_ringing(double dt) const override;
  void start(Warnings& warnings) override;
  void look(const View& view, Warnings& warnings) override;
  // It warns only now, since a later state can make an early wiggle harmless.
  void finish(const Ending& ending, Warnings& warnings) override;

 private:
  struct Finding {
    Cause cause;
    // The spread of the data at which this oscillation would cease to be visible.
    double visible_up_to;
    std::string message;
  };

  // `amplitude` is the size of the modes that change sign at each step.
  [[nodiscard]] std::optional<Finding> in_time(double amplitude, double dt,
                                               std::span<const double> u) const;
  // `implicit_dt` is the factor of A in the matrix of a step, or 0 if that is not known.
  [[nodiscard]] std::optional<Finding> in_space(double implicit_dt,
                                                std::span<const double> u) const;
  // The distance from the lowest to the highest value, of `u` or of the start.
  [[nodiscard]] double spread(std::span<const double> u) const;
  [[nodiscard]] double rate() const;
  [[nodiscard]] double wiggles(std::span<const double> u) const;

  const Subject& subject_;
  const AssembledProblem& problem_;
  // This is 1 - w for a theta method whose implicit weight w is at least a half, and otherwise 0.
  double flipping_weight_;
  double peclet_ = 0;
  double rate_ = 0;
  bool bounded_ = false;  // Whether the true solution stays between `low_` and `high_`.
  double low_ = 0;
  double high_ = 0;
  std::size_t given_zigzags_ = 0;  // The number of zigzags that the problem's own data explain.
  std::optional<Finding> worst_;
};

}  // namespace thetastep::detail
