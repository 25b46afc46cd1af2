// Looks for ends that let through what their user most likely meant to keep in or out.
#pragma once

#include <memory>
#include <span>

#include "assembly/operators/linearization.hpp"
#include "monitors/warnings.hpp"

namespace thetastep::detail {

// By the velocity during a run. The rod's samples must not have been released yet.
void look_for_leaks(DiscreteProblem& problem, Span run, Warnings& warnings);

// By the laws of flow, which need a state.
class LeakWatch {
 public:
  explicit LeakWatch(DiscreteProblem& problem);

  [[nodiscard]] bool needed() const { return about_ != nullptr; }
  void look(double t, std::span<const double> state, Warnings& warnings);

 private:
  const DiscreteProblem* problem_;
  std::unique_ptr<Linearization> about_;
};

}  // namespace thetastep::detail
