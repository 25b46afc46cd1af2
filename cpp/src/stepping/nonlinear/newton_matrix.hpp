// S' - tau R' of a whole vector.
//
// Fields that act on each other, directly or through others, make up a group. The groups are solved
// one after another, each after those that act on it, so only a group of several needs blocks.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "stepping/nonlinear/field_matrix.hpp"
#include "stepping/nonlinear/stage_system.hpp"
#include "stepping/solvers/block_matrix.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

class NewtonMatrix {
 public:
  NewtonMatrix(const Layout& layout, StageSystem& system, std::span<const AssembledProblem> members,
               ThreadPool& pool);

  // After this it allocates nothing.
  void make_room();
  // Whether the equations are linear, with the same matrix at all times.
  [[nodiscard]] bool is_constant() const { return constant_; }
  // At the time that the system has been moved to. If coupled fields have nodes that must be
  // settled, the first must be for an instant.
  void renew(const double* u, double tau);
  [[nodiscard]] const FieldMatrix& of(std::size_t field) const { return own_[field]; }
  // In place, for v + scale source. Throws StepFailure.
  void solve(double* v, const double* source = nullptr, double scale = 0);
  // Adds to `amounts` what a change in the other fields makes of each field's S.
  void add_stored_by_others(const double* change, double* amounts) const;

  // Finds what the rounding of the other fields makes of each in a step, if any are linked.
  bool measure_noise(const double* u);
  // That, for a field that has shown little else; otherwise 0.
  [[nodiscard]] double noise(std::size_t field, const Extremes& seen) const {
    return seen.half_range() <= 1e3 * noise_[field] ? noise_[field] : 0;
  }

  void forget_noise() { noise_ = {}; }
  [[nodiscard]] std::int64_t factorizations() const { return factorizations_; }

 private:
  struct OffDiagonalBlock {
    std::size_t field, by;
    Residual::OffDiagonalBand::Kind kind;
    Band band;
  };
  struct Group {
    std::vector<std::size_t> fields;
    std::vector<OffDiagonalBlock> from_earlier{};
    std::unique_ptr<BlockMatrix> blocks{};
  };

  void form_groups(std::span<const AssembledProblem> members);
  void build_blocks(Group& group, std::span<const AssembledProblem> members);
  void add_product(const OffDiagonalBlock& off_diagonal, double sign, const double* in,
                   double* out) const;
  void solve_group(Group& group, double* v, const double* source, double scale);

  const Layout& layout_;
  StageSystem& system_;
  std::deque<FieldMatrix> own_;
  std::vector<Buffer<double>> cross_;  // for each field
  std::vector<OffDiagonalBlock> off_diagonals_;
  std::vector<Group> groups_;
  Buffer<double> rounding_;
  PerMember<double> noise_{};
  bool constant_ = true;
  double tau_ = not_a_number;
  std::int64_t factorizations_ = 0;
};

}  // namespace thetastep::detail
