#include "stepping/solvers/reduced_system.hpp"

#include <algorithm>

namespace thetastep::detail {

ReducedSystem::ReducedSystem(std::size_t separators, bool periodic)
    : kernels_(kernels()),
      size_(separators),
      pitch_((separators + lanes - 1) / lanes * lanes),
      periodic_(periodic),
      storage_(arrays * pitch_) {
  storage_.fill(0);
  array(from_left)[0] = 1;
  std::fill_n(array(first_per_next), size_, 1);
  std::fill_n(array(last_per_previous), size_, 1);
}

std::array<double*, 6> ReducedSystem::responses(std::size_t block) {
  const std::size_t at = block * lanes;
  return {array(first_of_sums) + at,
          array(last_of_sums) + at + 1,
          array(last_per_previous) + at + 1,
          array(first_per_next) + at,
          first(block),
          last(block)};
}

bool ReducedSystem::factor() {
  const auto reduced = [this](std::size_t j) {
    const double a = array(lower)[j];
    const double c = array(upper)[j];
    return Row{a * array(last_per_previous)[j],
               array(sums)[j] + a * array(last_of_sums)[j] + c * array(first_of_sums)[j],
               c * array(first_per_next)[j]};
  };
  const std::size_t last = size_ - 1;
  end_sums_ = {reduced(0).sum, reduced(last).sum};
  if (last == 0) return true;

  // Write the value of each inner separator as a sum of three responses: to the left end, to the
  // right end, and to the row sums.
  double* const left = array(from_left);
  double* const right = array(from_right);
  double* const rest = x();
  bool positive = true;
  double share = 1;
  for (std::size_t j = 1; j < last; ++j) {
    const Row row = reduced(j);
    const double excess = row.sum + row.lower * share;
    const double p = 1 / (excess + row.upper);
    share = excess * p;
    positive &= p > 0;
    double* const factors = array(chain) + 3 * (j - 1);
    factors[0] = row.lower * p;
    factors[1] = p;
    factors[2] = row.upper * p;
    left[j] = factors[0] * (j == 1 ? 1 : left[j - 1]);
    rest[j] = p * row.sum + factors[0] * (j == 1 ? 0 : rest[j - 1]);
  }
  std::array<double, 3> later{0, 1, 0};
  for (std::size_t j = last - 1; j > 0; --j) {
    const double g = array(chain)[3 * j - 1];
    later = {left[j] += g * later[0], right[j] = g * later[1], rest[j] += g * later[2]};
  }
  right[last] = 1;
  left[last] = right[0] = rest[0] = rest[last] = 0;

  inward_ = {reduced(0).upper, reduced(last).lower};
  end_sums_[0] += inward_[0] * rest[1];
  end_sums_[1] += inward_[1] * rest[last - 1];
  across_ = {inward_[0] * right[1], inward_[1] * left[last - 1]};
  return positive;
}

bool ReducedSystem::couple_ends(const std::array<double, 2>& outer) {
  outer_ = outer;
  if (size_ == 1) {
    const double p = 1 / (end_sums_[0] + outer[0] + outer[1]);
    inverse_ = {p, p, 0, 0};
    return p > 0;
  }
  std::array<double, 2> sum = end_sums_;
  std::array<double, 2> across = across_;
  for (std::size_t side = 0; side < 2; ++side) (periodic_ ? across : sum)[side] += outer[side];
  const double p0 = 1 / (sum[0] + across[0]);
  const double p1 = 1 / (sum[1] + across[1] * (sum[0] * p0));
  const double g = across[0] * p0;
  const double l = across[1] * p0 * p1;
  inverse_ = {p0 + g * l, g * p1, l, p1};
  return p0 > 0 && p1 > 0;
}

void ReducedSystem::solve(const Sweep& sweep, const std::array<double, 2>& forcing,
                          const Update& update) {
  kernels_.solve_separators({.x = x(),
                             .lower = array(lower),
                             .last = array(last_value),
                             .upper = array(upper),
                             .first = array(first_value),
                             .chain = array(chain),
                             .inward = inward_.data(),
                             .inverse = inverse_.data(),
                             .from_left = array(from_left),
                             .from_right = array(from_right)},
                            sweep, forcing.data(), update);
}

}  // namespace thetastep::detail
