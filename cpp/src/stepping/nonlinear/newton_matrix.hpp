// The Newton matrix S' - tau R' of all the fields in a packed vector.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "stepping/nonlinear/condensed_matrix.hpp"
#include "stepping/nonlinear/field_matrix.hpp"
#include "stepping/nonlinear/stage_system.hpp"
#include "stepping/solvers/block_matrix.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// Fields that act on each other, directly or through others, make up a group. Each group is solved
// after the groups that act on it. A group of one field can therefore use its tridiagonal
// FieldMatrix, and a group of several uses a CondensedMatrix if it can, and otherwise a
// BlockMatrix.
class NewtonMatrix {
 public:
  NewtonMatrix(const Layout& layout, StageSystem& system, std::span<const AssembledProblem> members,
               ThreadPool& pool);

  // Allocates the storage for pivoting now, so that later calls allocate nothing.
  void make_room();
  // Whether the equations are linear, with the same matrix at all times.
  [[nodiscard]] bool is_constant() const { return constant_; }
  // Evaluates the matrix at the state `u`, and at the time that the system has been moved to. If
  // coupled fields need consistent initialisation, the first call must have a `tau` of at most
  // `instant`, from which a BlockMatrix learns the proper sign of its determinant.
  // For `upwinds`, see EvaluationPoint.
  void renew(const double* u, double tau, bool upwinds = false);
  [[nodiscard]] const FieldMatrix& of(std::size_t field) const { return own_[field]; }
  // Whether a field is solved in a group with others.
  [[nodiscard]] bool shares_a_block(std::size_t field) const {
    return std::ranges::any_of(groups_, [&](const Group& group) {
      return group.fields.size() > 1 && std::ranges::count(group.fields, field) > 0;
    });
  }
  // Replaces v by the solution for the right-hand side v + scale * source. Throws StepFailure.
  void solve(double* v, const double* source = nullptr, double scale = 0);
  // Adds to each field's `amounts` the linearised change in its S that is due to `change` in the
  // other fields.
  void add_stored_by_others(const double* change, double* amounts) const;

  // Estimates each field's "noise": how far the rounding errors of the other fields can move it in
  // one stage. Returns false if no field depends on another, or if there is no usable matrix.
  bool measure_noise(const double* u);
  // Returns the measured noise of a field whose range `seen` is not far above it, and otherwise 0.
  [[nodiscard]] double noise(std::size_t field, const Extremes& seen) const {
    // A field that has varied by more than this multiple of its noise must meet its ordinary
    // tolerance. The value is empirical.
    constexpr double clear_signal = 1e3;
    return seen.half_range() <= clear_signal * noise_[field] ? noise_[field] : 0;
  }

  void forget_noise() { noise_ = {}; }
  [[nodiscard]] std::int64_t factorizations() const { return factorizations_; }

 private:
  // One band of the derivative of the equation of `field` with respect to the field `by`.
  struct OffDiagonalBlock {
    std::size_t field, by;
    Residual::OffDiagonalBand::Kind kind;
    Band band;
  };
  struct Group {
    std::vector<std::size_t> fields;
    std::vector<OffDiagonalBlock> from_earlier{};  // The dependencies on earlier groups.
    std::unique_ptr<BlockMatrix> blocks{};
    std::unique_ptr<CondensedMatrix> condensed{};
    bool is_condensed = false;  // Whether the present matrix is.
  };

  void form_groups(std::span<const AssembledProblem> members);
  void build_blocks(Group& group, std::span<const AssembledProblem> members);
  void build_condensed(Group& group, std::span<const AssembledProblem> members);
  void add_product(const OffDiagonalBlock& off_diagonal, double sign, const double* in,
                   double* out) const;
  void solve_group(Group& group, double* v, const double* source, double scale);

  const Layout& layout_;
  StageSystem& system_;
  std::deque<FieldMatrix> own_;
  std::vector<Buffer<double>> cross_;  // The off-diagonal bands of each field.
  std::vector<OffDiagonalBlock> off_diagonals_;
  std::vector<Group> groups_;
  Buffer<double> rounding_;
  PerMember<double> noise_{};
  bool constant_ = true;
  double tau_ = not_a_number;
  std::int64_t factorizations_ = 0;
};

}  // namespace thetastep::detail
