// How a formula depends on the solution, and the form in which Newton's iteration can bear it.
#pragma once

#include <algorithm>
#include <vector>

#include "formula/formula.hpp"

namespace thetastep::detail {

// Of one node.
struct Form {
  bool position = false, time = false, solution = false, slope = false;
  bool others = false;  // of several coupled fields
  int degree = 0;       // as a polynomial in those three, or no_polynomial
  bool kinks = false;   // whether it may jump, bend or have a root in them
  bool poles = false;   // whether it divides by something straight in them

  [[nodiscard]] bool of_state() const { return solution || slope || others; }
  [[nodiscard]] Form with(const Form& other) const {
    return {position || other.position, time || other.time,     solution || other.solution,
            slope || other.slope,       others || other.others, std::max(degree, other.degree),
            kinks || other.kinks,       poles || other.poles};
  }
};

// For every node of the graph.
std::vector<Form> forms_of(const Formula& formula);

// The largest parts that depend on time and not on the solution.
struct PartInTime {
  Formula formula;
  bool is_summand;  // Whether it is only added to the rest, perhaps times a constant.
};
std::vector<PartInTime> parts_in_time(const Formula& formula);

// The same values, but continuous and defined everywhere. A root, a logarithm or a table keeps
// beyond its domain the value at the edge. A comparison changes along a very short ramp, on which a
// solution can come to rest: at a melting point, or where a sink has used up all that there is.
Formula regularised(const Formula& formula);

}  // namespace thetastep::detail
