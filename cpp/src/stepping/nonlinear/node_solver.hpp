// The safeguard of Newton's iteration, for nodes whose own equation is far from linear.
//
// A correction that suits the slope at one value can leap across a melting band, or hardly move
// from a point of infinite slope, such as the 0 of a square root. Such a node is instead moved to
// where its own equation, with its neighbours frozen, has changed by as much as the correction
// intended. The "miss" of a trial value is the actual change minus the intended change.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "stepping/nonlinear/field_matrix.hpp"
#include "stepping/nonlinear/stage_equation.hpp"

namespace thetastep::detail {

// Applies a Newton correction to one field, with a scalar root search at each node that needs one.
class NodeSolver {
 public:
  NodeSolver(StageEquation& equation, const FieldMatrix& matrix, const Layout& layout);

  // A Newton correction, and the iterate to which it applies.
  struct Step {
    double tau;
    const double* rates;     // R(u), or null if R may be treated as linear.
    const double* capacity;  // The S' in the matrix, or null if S is u.
    double* u;               // The iterate, which take() updates.
    double* amounts;         // S(u), which take() updates too, or null if S is u.
    // The correction. If the safeguard acts, each entry becomes the larger magnitude of the
    // correction and of the move that was made.
    double* change;
  };
  // Returns whether the safeguard has acted at any node.
  bool take(const Step& step);

 private:
  // The search at one node for the root of its miss, which rises with the distance from the old u.
  struct Search {
    std::size_t slot;
    double intended, enough;  // The intended change, and the size of miss that ends the search.
    double near, near_miss;   // A value short of the root, and its miss.
    double far, far_miss;     // A value beyond the root, and its miss. NaN until one is found.
    std::uint32_t turns;
    std::uint32_t poor_turns;  // The successive turns that have failed to halve a miss.

    // Takes the miss at the value `at`, and returns the next value to try, or `at` to end the
    // search. `first` is the plain Newton value.
    double next(double at, double miss, double first);
    // Whether the bracket has closed while the misses at both its ends are still large.
    [[nodiscard]] bool has_met_a_jump(double scale) const;
  };

  void evaluate(const Step& step);
  [[nodiscard]] double miss(const Step& step, std::size_t slot, double intended) const;
  std::size_t start_searches(const Step& step);

  StageEquation& equation_;
  const FieldMatrix& matrix_;
  bool inside_too_;  // Whether inner nodes have strongly nonlinear rates, and not only the ends.
  // Whether a rate is a called function. Its jumps, unlike a formula's, are not regularised to
  // ramps.
  bool calls_rates_;
  std::array<std::size_t, 2> ends_;
  std::size_t end_width_;
  Buffer<double> trial_, rates_, amounts_;
  Buffer<Search> searches_;
};

}  // namespace thetastep::detail
