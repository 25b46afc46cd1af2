// Mends a Newton step at the nodes whose own equation is far from straight.
//
// A step that is right for the slope at one value can leap across a melting band, or hardly move
// from the foot of a root. Such a node instead goes to where its own equation, with its neighbours
// held still, has changed by as much as the step intended.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "stepping/nonlinear/field_matrix.hpp"
#include "stepping/nonlinear/stage_equation.hpp"

namespace thetastep::detail {

class NodeSolver {
 public:
  NodeSolver(StageEquation& equation, const FieldMatrix& matrix, const Layout& layout);

  struct Step {
    double tau;
    const double* rates;     // null if they may be taken for straight
    const double* capacity;  // in the matrix; null if S is u
    double* u;               // is moved on
    double* amounts;         // S(u), and moved on with it; null if that is u
    double* change;          // becomes the larger of the step and the move that was made
  };
  // Returns whether any node was mended.
  bool take(const Step& step);

 private:
  // The root of a miss that rises with the distance from the old value.
  struct Search {
    std::size_t slot;
    double intended, enough;
    double near, near_miss;  // short of the root
    double far, far_miss;    // beyond it; NaN until that is found
    std::uint32_t turns;
    std::uint32_t poor_turns;  // in a row, that have not halved a miss

    // Returns the next value to try, or `at` to end.
    double next(double at, double miss, double first);
    [[nodiscard]] bool has_met_a_jump(double scale) const;
  };

  void evaluate(const Step& step);
  [[nodiscard]] double miss(const Step& step, std::size_t slot, double intended) const;
  std::size_t start_searches(const Step& step);

  StageEquation& equation_;
  const FieldMatrix& matrix_;
  bool inside_too_;   // whether more than the rates at the ends are rough
  bool calls_rates_;  // whose jumps, unlike those of a formula, have no ramp
  std::array<std::size_t, 2> ends_;
  std::size_t end_width_;
  Buffer<double> trial_, rates_, amounts_;
  Buffer<Search> searches_;
};

}  // namespace thetastep::detail
