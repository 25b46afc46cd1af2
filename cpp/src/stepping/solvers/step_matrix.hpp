// The factored step matrix M - tau A, and the one operation from which every implicit step is made.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <memory>
#include <optional>
#include <span>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/solvers/alternating_sweep.hpp"
#include "stepping/solvers/matrix_product.hpp"
#include "stepping/solvers/reduced_system.hpp"
#include "stepping/vectors/layout.hpp"
#include "support/buffer.hpp"
#include "support/failures.hpp"
#include "support/function_ref.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// What the boundary conditions add to the right-hand side, for each side and lane, and their
// couplings in A.
struct PackedEnds {
  std::array<std::array<double, lanes>, 2> forcing{};
  std::array<double, 2> coupling{};  // Not used for members that lie side by side.
};

// A solve with the step matrix, where `update` supplies out, scale and keep:
//
//     out = scale ((M - tau A)^-1 (R in + source_scale source + end terms) - keep in).
struct Operation {
  const double* in;
  Update update;
  MatrixProduct* product = nullptr;  // R, or null for the identity
  const double* source = nullptr;
  double source_scale = 0;
  const double* lane_scales = nullptr;         // See Sweep::lane_scales.
  const unsigned char* source_rows = nullptr;  // See Sweep::source_rows.
  // If given, changes the source or its scales for each repeat.
  FunctionRef<void(std::size_t repeat, Operation&)> rescale{};
};

// Holds the factors of M - tau A, and applies an Operation block by block, on several threads if
// the grid is large.
class StepMatrix {
 public:
  // `lasting` says that one factorisation will serve many steps. It then pays to convert the
  // factors to the faster forms of factor_forms.hpp.
  StepMatrix(const Layout& layout, std::span<const AssembledProblem> members, ThreadPool& pool,
             bool lasting = false);

  // NaN if there are no factors.
  [[nodiscard]] double tau() const { return tau_; }
  // Sets a new matrix. The next apply() factors it in the same pass as its first solve, and may
  // throw StepFailure. If `matrix.a` is null, the rows of M and A are read from the members.
  void renew(const Matrix& matrix) {
    waiting_ = matrix;
    tau_ = matrix.tau;
  }

  // Applies the operation `repeats` times, which must be in place if more than once. ends(k, in)
  // gives the end terms of repeat k. For members that lie side by side, those terms must not depend
  // on `in`.
  void apply(const Operation& given, std::size_t repeats,
             FunctionRef<const PackedEnds&(std::size_t k, const double* in)> ends);

 private:
  [[nodiscard]] Row row(std::size_t member, std::size_t i, double tau) const;
  [[nodiscard]] Sweep sweep(std::size_t block, const Operation& operation) const;
  void factor(const Matrix& matrix, const Operation& operation);
  void factor_block(std::size_t block, const Matrix& matrix, const Operation& operation);
  [[nodiscard]] Sweep prepared(std::size_t block, const Operation& operation) const;
  [[nodiscard]] Row separator_row(std::size_t j, const Matrix& matrix) const;
  void reduce(std::size_t block, const Operation& operation);
  void finish(std::size_t block, const Operation& operation, const double* before,
              const double* after);
  void couple_ends(const PackedEnds& ends);
  void solve_separators(const Operation& operation, const PackedEnds& ends);
  template <class Work>
  void for_each_block(const Work& work);

  const Layout& layout_;
  std::span<const AssembledProblem> members_;
  ThreadPool& pool_;
  double tau_ = std::numeric_limits<double>::quiet_NaN();
  std::optional<Matrix> waiting_;  // A matrix that has been set but not yet factored.
  Buffer<double> factors_;
  bool lasting_;
  bool beyond_cache_;
  std::optional<std::size_t> constant_from_;  // See Sweep::constant_from.
  Buffer<bool> symmetric_;                    // Whether each block's factors are in the short form.
  AlternatingSweep alternating_sweep_{layout_};
  std::unique_ptr<ReducedSystem> reduced_;  // Null for members that lie side by side.
  bool backwards_ = false;
};

}  // namespace thetastep::detail
