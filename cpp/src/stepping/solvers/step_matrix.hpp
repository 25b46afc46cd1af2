// M - tau A, factored, and the one operation from which every implicit step is made.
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

// What the ends add to the right-hand side, and their couplings in A, for each side and lane.
struct EndTerms {
  std::array<std::array<double, lanes>, 2> forcing{};
  std::array<double, 2> coupling{};  // of a single rod only
};

// out = scale ((M - tau A)^-1 (R in + source_scale source + end terms) - keep in)
struct Operation {
  const double* in;
  Update update;
  MatrixProduct* product = nullptr;  // R, or null for the identity
  const double* source = nullptr;
  double source_scale = 0;
  const double* lane_scales = nullptr;         // as in Sweep
  const unsigned char* source_rows = nullptr;  // likewise
  // If given, changes the source or its scales for each repeat.
  FunctionRef<void(std::size_t repeat, Operation&)> rescale{};
};

class StepMatrix {
 public:
  // The factors of a `lasting` one serve so many steps that it pays to put them in their best form.
  StepMatrix(const Layout& layout, std::span<const AssembledProblem> members, ThreadPool& pool,
             bool lasting = false);

  // NaN if there are no factors.
  [[nodiscard]] double tau() const { return tau_; }
  // The next apply() factors it, in the same pass as its first solve, and may throw StepFailure.
  // Where `matrix.a` is null, the rows are the members' own.
  void renew(const Matrix& matrix) {
    waiting_ = matrix;
    tau_ = matrix.tau;
  }

  // Applies the operation `repeats` times, in place if more than once. ends(k, in) gives the terms
  // of repeat k; for rods side by side they must not depend on `in`.
  void apply(const Operation& given, std::size_t repeats,
             FunctionRef<const EndTerms&(std::size_t k, const double* in)> ends);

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
  void couple_ends(const EndTerms& ends);
  void solve_separators(const Operation& operation, const EndTerms& ends);
  template <class Work>
  void for_each_block(const Work& work);

  const Layout& layout_;
  std::span<const AssembledProblem> members_;
  ThreadPool& pool_;
  double tau_ = std::numeric_limits<double>::quiet_NaN();
  std::optional<Matrix> waiting_;
  Buffer<double> factors_;
  bool lasting_;
  bool beyond_cache_;
  std::optional<std::size_t> constant_from_;  // see Sweep
  Buffer<bool> symmetric_;                    // for each block
  AlternatingSweep alternating_sweep_{layout_};
  std::unique_ptr<ReducedSystem> reduced_;  // null for rods side by side
  bool backwards_ = false;
};

}  // namespace thetastep::detail
