// The narrow peaks and windows that a rate has as a function of another field. While that field
// changes evenly, no estimate of the error would keep a step from passing over one.
#pragma once

#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/vectors/error_scale.hpp"
#include "stepping/vectors/layout.hpp"

namespace thetastep::detail {

class PeakLimiter {
 public:
  explicit PeakLimiter(std::span<const AssembledProblem> fields);

  // How many times too long the step between two vectors is, or 0. `seen` includes both.
  double overshoot(const Layout& layout, const double* from, const double* to,
                   const PerMember<Extremes>& seen, double t);

 private:
  struct Peak {
    double middle, width;
  };
  struct Reading {
    const DiscreteProblem* problem;
    const Law::Layer* layer;
    std::size_t dependency;
    Extremes scanned{};
    std::vector<Peak> peaks{};
  };
  static void scan(Reading& reading, const PerMember<Extremes>& seen, double t);

  std::vector<Reading> readings_;
};

}  // namespace thetastep::detail
