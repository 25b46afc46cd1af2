// The safeguard of Newton's iteration, for laws that are far from linear.
//
// A correction that suits the slope at one value can leap across a melting band, or hardly move
// from a point of infinite slope, such as the 0 of a square root. So the correction is applied
// along the graph of the laws, and not along u. A node moves until it has covered the distance
//
//     |change of S| + tau |change of T| + stiffness |change of u|
//
// that the linearisation has predicted. S is its stored amount, and T the part of its rate that
// comes from its own value: see node_rate(). At a melting point, this is Newton's iteration in the
// enthalpy.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "stepping/nonlinear/field_matrix.hpp"
#include "stepping/nonlinear/stage_equation.hpp"

namespace thetastep::detail {

// Applies the Newton corrections to one field, with a scalar search at each node that needs one.
class Safeguard {
 public:
  static bool is_needed(const StageEquation& equation);
  Safeguard(StageEquation& equation, const FieldMatrix& matrix);

  // Notes the slopes at the state for which the matrix has just been evaluated.
  void renew(const double* u);
  // Says that the time, or the iterate, has changed other than by apply().
  void forget() { has_rates_ = false; }

  void reset() {
    landmarks_found_ = 0;
    jumps_met_.fill(0);
    is_stuck_ = false;
  }
  // Whether the storage is called and is not tabulated, so that its jumps are not ramps.
  [[nodiscard]] bool lacks_ramps() const { return lacks_ramps_; }

  // A Newton correction, and the iterate to which it applies.
  struct Correction {
    double tau;
    const double* change;
    const double* capacity;     // The S' in the matrix, or null if S is u.
    double* u;                  // The iterate, which apply() updates.
    double* amounts;            // S(u), which apply() updates too, or null if S is u.
    bool fresh;                 // Whether the matrix was evaluated at this iterate.
    const PerLane& negligible;  // A distance that is within the tolerance.
  };
  // How the distance that the worst node has covered compares with the prediction.
  enum class Outcome : std::uint8_t { as_predicted, near_prediction, far_from_prediction };
  Outcome apply(const Correction& correction);

 private:
  // The search at one node. Its "miss" is the distance covered, less the distance predicted.
  struct Search {
    std::size_t slot;
    double stiffness, predicted;
    double enough;     // The size of miss that ends the search.
    double near, far;  // Values short of the goal and beyond it. `far` is NaN until one is found.
    std::uint32_t turns = 0;
    std::uint32_t poor_turns = 0;  // The successive turns that have failed to halve the miss.
    double least_miss = infinity;
  };

  void evaluate(const Correction& correction, bool slopes);
  bool compare(const Correction& correction);
  [[nodiscard]] double distance(const Correction& correction, std::size_t slot) const;
  [[nodiscard]] double slope(const Correction& correction, std::size_t slot) const;
  Outcome start_searches(const Correction& correction);
  void search(const Correction& correction);
  double next_value(const Correction& correction, Search& search);

  StageEquation& equation_;
  const FieldMatrix& matrix_;
  bool calls_rates_;       // Whether T calls a function, whose jumps are not regularised to ramps.
  bool reads_neighbours_;  // Whether T depends on more than the node's own value.
  bool lacks_ramps_;
  bool has_rates_ = false;
  bool is_stuck_ = false;               // Every iteration then fails, which soon ends the run.
  Buffer<double> rates_, rate_slopes_;  // T at the iterate, and T' at the state of the matrix.
  // The values that are being tried, and S, S', T and T' at them.
  Buffer<double> trial_, amounts_, capacity_, trial_rates_, trial_slopes_;
  Buffer<double> excess_;  // By how much each node's miss exceeds what is negligible.
  Buffer<double> masked_;  // The trial values, with NaN at the nodes that are not searching.
  Buffer<Search> searches_;
  Buffer<std::uint8_t> jumps_met_;
  std::size_t open_ = 0;
  // The values at which the last long searches ended, such as a melting point. Other nodes will
  // come to the same values, so these are tried first.
  std::array<double, 8> landmarks_{};
  std::size_t landmarks_found_ = 0;
};

}  // namespace thetastep::detail
