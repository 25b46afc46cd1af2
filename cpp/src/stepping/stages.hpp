// Theta steps on packed vectors, from which every implicit method here is composed:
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

#include "stepping/signal_samples.hpp"
#include "stepping/stage_terms.hpp"
#include "stepping/step_matrix.hpp"

namespace thetastep::detail {

struct Stage {
  double weight;
  double h;
  // The sampled times at which it starts and ends. Each repeat moves both on by one.
  std::size_t from;
  std::size_t to;
  // If not empty, u0 is a sum of earlier stages with these weights, which belong to the sampled
  // times from `from` on, and so are its boundary values.
  std::span<const double> origin{};
};

class Stages {
 public:
  struct Needs {
    double least_weight;   // of any stage
    std::size_t matrices;  // as many step lengths can alternate without being factored again
    // A jump at the end of a stage enters through a consistent mass matrix. Either the
    // stage takes it in, to first order, or the caller uses pass_jumps().
    bool exact_jumps;
  };

  Stages(const Layout& layout, std::span<Assembly> members, const Needs& needs, ThreadPool& pool);

  // The times must outlive the stages that use them.
  void sample(const StepTimes& steps);
  // Has the problem's functions called again, even at the same times.
  void forget() { fields_.forget(); }
  // `out` may be `in`, and must be if `repeats` is above 1. Throws NegativePivot.
  void take(const Stage& stage, const double* in, double* out, std::size_t repeats = 1);

  // Of a single rod, at the end of the last stage.
  [[nodiscard]] double boundary_value(std::size_t side) const {
    return signals_[0].value(side).before(last_.to);
  }
  // Takes `u` across the jumps at the end of the last stage, which leave M u as it was.
  void pass_jumps(double* u);
  // v = S^-1 M v, with the S of the last stage. This damps stiff modes and keeps the content.
  void smooth(double* v);
  // v = (G - less) v, where G is the matrix by which the last stage multiplied the state.
  void amplify(double* v, double less);
  // Has the next amplify() add the effect of the change in b during the last stage.
  void repeat_change_of_forcing();

  [[nodiscard]] std::int64_t factorizations() const { return factorizations_; }

 private:
  struct Balance {
    double coupling, forcing;
  };

  [[nodiscard]] Operation operation(const Stage& stage, const double* in, double* out);
  void choose_matrix(double tau);
  [[nodiscard]] double source_factor(const Stage& stage, std::size_t repeat,
                                     std::size_t member) const;
  const double* source_factors(const Stage& stage, std::size_t repeat, double scale);
  [[nodiscard]] std::array<Balance, 2> balances(const Stage& stage, std::size_t member,
                                                std::size_t side) const;
  [[nodiscard]] double moved_value(const Stage& stage, std::size_t member, std::size_t side) const;
  void set_end_terms(const Stage& stage, const double* in);
  void apply_once(double* v, double scale, double keep);

  const Layout& layout_;
  std::span<Assembly> members_;
  std::vector<RodSignals> signals_;
  StageTerms fields_;
  bool exact_jumps_;
  bool ends_vary_ = false;
  bool factors_vary_ = false;
  std::vector<StepMatrix> matrices_;
  std::size_t current_ = 0;
  std::optional<Product> product_;
  std::array<std::array<double, lanes>, 2> lane_scales_{};  // for two repeats in turn
  EndTerms terms_;
  Stage last_{};
  std::int64_t factorizations_ = 0;
};

}  // namespace thetastep::detail
