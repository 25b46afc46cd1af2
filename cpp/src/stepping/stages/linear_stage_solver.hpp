// The theta stages of a linear problem. With the implicit weight w, their "plain form" is
//
//     (M - w h A1) u1 = (M + (1 - w) h A0) u0 + h (w b1 + (1 - w) b0).
//
// With S = M - w h A and a constant A, the equivalent "short form" needs no product with A:
//
//     u1 = (S^-1 (M u0 + w h (w b1 + (1 - w) b0)) - (1 - w) u0) / w.
//
// If A varies, (1 - w) (A0 - A1) u0 is added to the source. The short form loses digits as w nears
// 0, so small weights use the plain form.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "stepping/solvers/step_matrix.hpp"
#include "stepping/stages/stage_solver.hpp"
#include "stepping/stages/stage_terms.hpp"
#include "stepping/vectors/packed_vectors.hpp"

namespace thetastep::detail {

// Takes each stage with one solve, and keeps the factored matrices for later stages.
class LinearStageSolver final : public StageSolver {
 public:
  struct Options {
    double least_weight;   // The least implicit weight of any stage.
    std::size_t matrices;  // This many step lengths can alternate without being factored again.
    bool lasting;  // Whether one factorisation serves many steps, as it does for fixed ones.
  };

  LinearStageSolver(const PackedVectors& vectors, std::span<AssembledProblem> members,
                    StepInputs& inputs, const Options& options, ThreadPool& pool);

  void solve(const Stage& stage, std::span<const double* const> earlier, double* out,
             std::size_t repeats) override;
  void resolvent(const Resolvent& map, double* v) override;
  void extrapolate(const double* v, double* correction, double share, double* out) override;
  void accept(double t, double* v) override;
  void reject() override { has_result_ = false; }
  void reload() override { stage_terms_.forget(); }
  void reset() override {
    reject();
    reload();
  }
  [[nodiscard]] Stats stats() const override { return {.factorizations = factorizations_}; }

 private:
  [[nodiscard]] Operation operation(const Stage& stage, const double* in, double* out);
  void pack_operator();
  void take(const Stage& stage, const double* in, double* out, std::size_t repeats);
  void set_change_of_forcing();
  void choose_matrix(double tau);
  void add_points(const Stage& stage, std::size_t repeat, bool scaled, Operation& next);
  const double* source_factors(const Stage& stage, std::size_t repeat, double scale);
  [[nodiscard]] std::array<EndTerm<double>, 2> end_terms(const Stage& stage, std::size_t member,
                                                         std::size_t side) const;
  [[nodiscard]] double moved_value(const Stage& stage, std::size_t member, std::size_t side) const;
  void set_end_terms(const Stage& stage, const double* in);
  void apply_bare(double* v, double scale, double keep, std::size_t repeats = 1);

  const PackedVectors& vectors_;
  const Layout& layout_;
  std::span<AssembledProblem> members_;
  const StepInputs& inputs_;
  StageTerms stage_terms_;

  bool ends_vary_ = false;
  bool factors_vary_ = false;
  bool points_vary_ = false;
  PackedLoads loads_;                       // The point sources.
  std::vector<unsigned char> loaded_rows_;  // Flags the rows that hold a point source.
  // The source with the points added. Successive repeats alternate between the two arrays.
  std::array<Buffer<double>, 2> with_points_;
  Buffer<double> rows_;  // A packed copy of a constant A, if that will be factored many times.
  std::vector<StepMatrix> matrices_;
  std::size_t current_ = 0;
  std::optional<MatrixProduct> product_;
  // The factor of the source in each lane. Successive repeats alternate between the two arrays.
  std::array<std::array<double, lanes>, 2> lane_scales_{};
  PackedEnds end_terms_;
  Stage last_{};
  bool has_result_ = false;  // Whether `last_` has been taken since a state was accepted.
  std::int64_t factorizations_ = 0;
};

}  // namespace thetastep::detail
