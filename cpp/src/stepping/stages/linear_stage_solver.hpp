// The theta steps of a linear problem:
//
//     (M - w h A1) u1 = (M + (1 - w) h A0) u0 + h (w b1 + (1 - w) b0).
//
// With S = M - w h A and a constant A this needs no product with A:
//
//     u1 = (S^-1 (M u0 + w h (w b1 + (1 - w) b0)) - (1 - w) u0) / w.
//
// If A varies, (1 - w) (A0 - A1) u0 joins the source. The short form loses digits as w nears 0, so
// small weights use the plain one.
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
  void reload() override { fields_.forget(); }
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
  StageTerms fields_;

  bool ends_vary_ = false;
  bool factors_vary_ = false;
  bool points_vary_ = false;
  PackedLoads loads_;
  std::vector<unsigned char> loaded_rows_;
  std::array<Buffer<double>, 2> with_points_;  // the source, for two repeats in turn
  Buffer<double> rows_;                        // of a constant A that is factored again and again
  std::vector<StepMatrix> matrices_;
  std::size_t current_ = 0;
  std::optional<MatrixProduct> product_;
  std::array<std::array<double, lanes>, 2> lane_scales_{};  // for two repeats in turn
  EndTerms terms_;
  Stage last_{};
  bool has_result_ = false;  // Whether `last_` has been taken since a state was accepted.
  std::int64_t factorizations_ = 0;
};

}  // namespace thetastep::detail
