// Lists the inputs whose dependence on time three samples do not show in full.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// An input, or a part of a law, that is more than a quadratic in time.
struct CurvedInput {
  Formula formula;
  const DiscreteProblem* member;
  std::string name;
  // A forcing is added to the rate of u, so that a pole in it is a pole in u. A coefficient may
  // have a pole and leave u finite.
  bool is_forcing;
};

std::vector<CurvedInput> curved_inputs(std::span<const AssembledProblem> members);

}  // namespace thetastep::detail
