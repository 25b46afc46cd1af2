// Finds how a formula depends on the solution, and regularises it for Newton's iteration.
#pragma once

#include <algorithm>
#include <vector>

#include "formula/formula.hpp"

namespace thetastep::detail {

// What one node of a formula depends on, and how. The "state" here means the solution, its slope
// and the other coupled fields.
struct Form {
  bool position = false, time = false, solution = false, slope = false;
  bool others = false;  // whether the node depends on other coupled fields
  int degree = 0;       // the degree as a polynomial in the state, or no_polynomial
  bool kinks = false;   // whether the node may jump, bend or take a root as the state varies
  bool poles = false;   // whether the node divides by something that is linear in the state

  [[nodiscard]] bool of_state() const { return solution || slope || others; }
  [[nodiscard]] bool of_solution_alone() const { return !position && !time && !slope && !others; }
  // The form of something that depends on all that this form and `other` depend on.
  [[nodiscard]] Form with(const Form& other) const {
    return {position || other.position, time || other.time,     solution || other.solution,
            slope || other.slope,       others || other.others, std::max(degree, other.degree),
            kinks || other.kinks,       poles || other.poles};
  }
};

// The form of every node of the formula's graph, indexed by NodeId.
std::vector<Form> forms_of(const Formula& formula);

// A subexpression that depends on time and not on the state.
struct PartInTime {
  Formula formula;
  bool is_summand;  // whether the part is only added to the rest, perhaps times a constant
};
// The largest such subexpressions of a formula.
std::vector<PartInTime> parts_in_time(const Formula& formula);

// A ramp that stands for a jump is narrow enough not to affect the result, but spans many roundings
// of the state. The floor gives it a width where the state is 0.
inline constexpr double relative_ramp_width = 1e-8;
inline constexpr double least_ramp_width = 1e-30;

// Returns a version of the formula that is extended and made continuous in the state. A root, a
// logarithm or a table is continued beyond its domain by its value at the edge. A comparison goes
// from 0 to 1 along a very short ramp instead of jumping. A solution can come to rest on that ramp,
// as it must at a melting point, or where a sink has used up all that there is.
Formula regularised(const Formula& formula);

}  // namespace thetastep::detail
