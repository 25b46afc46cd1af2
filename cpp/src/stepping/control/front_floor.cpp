#include "stepping/control/front_floor.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "support/flush_to_zero.hpp"

namespace thetastep::detail {

FrontFloor::FrontFloor(NonlinearSystem& system) : system_(system), rows_(3 * layout_.whole_rows()) {
  for (Buffer<double>* array : {beside_.data(), &beside_[1], &own_, &shifted_, &floors_})
    array->resize(system.halves().length());
  find_interfaces();
}

// The solution jumps across a contact or a thin layer, and that is no error of the grid. Such an
// interface shows as a sudden change in the couplings of a uniform state.
void FrontFloor::find_interfaces() {
  constexpr double most_change = 3;
  const std::size_t length = layout_.whole_rows();
  StageSystem& equation = system_.equation();
  for (std::size_t i = 0; i < shifted_.size(); ++i) {
    const Extremes& seen = system_.seen()[layout_.owner(i)];
    shifted_[i] = seen.low + seen.half_range();
  }
  equation.among(shifted_.data());
  floors_.fill(0);
  const Residual& first = equation[0].residual();
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    equation[f].evaluate(Residual::matrix, &shifted_[layout_.start_of(f)], rows_.data());
    for (std::size_t side = 0; side < 2; ++side) {
      for (std::size_t i = 0; i < length; ++i)
        own_[i] = std::abs(rows_[band_entry<3>(i, 2 * side)]);
      first.shift(1 - side, own_.data(), beside_[0].data());
      for (std::size_t i = 0; i < layout_.size(); ++i) {
        // The rows at the ends lack a coupling, and a pinned row has none.
        const std::size_t unknown = first.ordering().unknown(i);
        if (unknown < 2 || unknown + 2 >= layout_.unknowns()) continue;
        if (std::max(own_[i], beside_[0][i]) > most_change * std::min(own_[i], beside_[0][i]))
          floors_[i] = 1;
      }
    }
  }
  for (std::size_t side = 0; side < 2; ++side)
    first.shift(side, floors_.data(), beside_[side].data());
  at_interface_.resize(length);
  for (std::size_t i = 0; i < length; ++i)
    at_interface_[i] = floors_[i] + beside_[0][i] + beside_[1][i] > 0;
}

// Sets `own_` to each node's capacity, and `shifted_` to its mean capacity up to the value of the
// next node, which sees a latent heat that lies between the two.
void FrontFloor::find_capacities(const double* v) {
  constexpr double least_rise = 1e-9;  // A smaller share of S may be spoilt by rounding.
  if (system_.amounts() == 0) {
    own_.fill(1);
    return shifted_.fill(1);
  }
  system_.equation().evaluate(Residual::capacity, v, own_.data());
  system_.equation().evaluate(Residual::amounts, beside_[1].data(), shifted_.data());
  for (std::size_t i = 0; i < own_.size(); ++i) {
    const double rise = shifted_[i] - v[own_.size() + i];
    const bool is_clear =
        std::abs(rise) > least_rise * std::abs(shifted_[i]) && beside_[1][i] != v[i];
    shifted_[i] = is_clear ? rise / (beside_[1][i] - v[i]) : own_[i];
  }
}

// Replaces the capacities in `rates` by the diagonal of -tau R' at the state `u`, over them.
void FrontFloor::find_relaxation_rates(const double* u, double* rates) {
  constexpr double least_rate = 1e-3;  // A node that relaxes less in a stage counts as at rest.
  StageSystem& equation = system_.equation();
  equation.among(u);
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    const std::size_t at = layout_.start_of(f);
    equation[f].evaluation_point().mass = 0;
    equation[f].evaluate(Residual::matrix, u + at, rows_.data());
    equation[f].evaluation_point().mass = 1;
    for (std::size_t row = 0; row < layout_.whole_rows(); row += lanes) {
      const double* const entries = &rows_[3 * row];
      double* const own = rates + at + row;
      for (std::size_t i = 0; i < lanes; ++i)
        own[i] = least_rate +
                 std::abs((entries[i] + entries[lanes + i] + entries[2 * lanes + i]) / own[i]);
    }
  }
}

// Solves with the step's matrix. An error outruns that solution, because a step has several stages,
// so the floor falls off as its square root.
bool FrontFloor::spread() {
  try {
    system_.matrix().solve(floors_.data());
  } catch (const StepFailure&) {
    return false;
  }
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    PerLane most{};
    for (std::size_t lane = 0; lane < lanes; ++lane)
      most[lane] = highest_[f + layout_.member(lane)];
    for (std::size_t row = layout_.start_of(f); row < layout_.start_of(f + 1); row += lanes) {
      for (std::size_t i = 0; i < lanes; ++i)
        floors_[row + i] =
            std::min(most[i], std::sqrt(most[i]) * std::sqrt(std::abs(floors_[row + i])));
    }
  }
  return true;
}

bool FrontFloor::find(const double* v, double share) {
  constexpr double front_contrast = 2;
  constexpr double least_contrast = 1.001;  // Below this, the floor would be negligible.
  const FlushToZero flush(!system_.equation().calls_out());
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    const std::size_t at = layout_.start_of(f);
    for (std::size_t side = 0; side < 2; ++side)
      system_.equation()[f].residual().shift(side, v + at, &beside_[side][at]);
  }
  find_capacities(v);
  find_relaxation_rates(v, own_.data());
  find_relaxation_rates(beside_[1].data(), shifted_.data());
  floors_.fill(0);
  highest_ = {};
  PerMember<bool> has_front{};
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    for (std::size_t slot = 0, at = layout_.start_of(f), size = layout_.size(); slot < size;
         ++slot) {
      const auto [low, high] = std::minmax(own_[at + slot], shifted_[at + slot]);
      if (!(high > least_contrast * low) || at_interface_[slot]) continue;
      has_front[layout_.member(slot % lanes)] |= high > front_contrast * low;
      const double part = std::min(1.0, (high / low - 1) / (front_contrast - 1));
      // The front of one field disturbs all the fields.
      for (std::size_t g = 0; g < layout_.fields(); ++g) {
        const std::size_t i = layout_.start_of(g) + slot;
        const double floor =
            share * part * part * std::abs(beside_[0][i] - 2 * v[i] + beside_[1][i]);
        floors_[i] = std::max(floors_[i], floor * std::abs(system_.matrix().of(g).diagonal(slot)));
        double& highest = highest_[layout_.fields() > 1 ? g : layout_.member(slot % lanes)];
        highest = std::max(highest, floor);
      }
    }
  }
  for (std::size_t m = 0; layout_.side_by_side() && m < layout_.members(); ++m)
    highest_[m] = has_front[m] ? highest_[m] : 0;
  return std::ranges::count(has_front, true) > 0 && spread();
}

const double* FrontFloor::discount(const double* error, const PerMember<ErrorWeights>& weights) {
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    PerLane tolerance{};
    for (std::size_t lane = 0; lane < lanes; ++lane)
      tolerance[lane] = weights[f + layout_.member(lane)].absolute;
    for (std::size_t row = layout_.start_of(f); row < layout_.start_of(f + 1); row += lanes) {
      for (std::size_t i = 0; i < lanes; ++i)
        own_[row + i] = error[row + i] * (tolerance[i] / (tolerance[i] + floors_[row + i]));
    }
  }
  return own_.data();
}

}  // namespace thetastep::detail
