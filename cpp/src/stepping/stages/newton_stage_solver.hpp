// The steps of a nonlinear problem. Vectors are as in newton.hpp, and of whole rows.
//
// Left the choice, it takes Rosenbrock steps for as long as the laws prove smooth.
#pragma once

#include <memory>

#include "stepping/nonlinear/law_check.hpp"
#include "stepping/nonlinear/newton.hpp"
#include "stepping/schemes/rodas5p.hpp"
#include "stepping/stages/stage_solver.hpp"

namespace thetastep::detail {

class NewtonStageSolver final : public StageSolver {
 public:
  static std::size_t length(const Layout& layout, std::span<const AssembledProblem> members,
                            bool any_method);
  NewtonStageSolver(const Layout& layout, std::span<AssembledProblem> members, const Needs& needs,
                    ThreadPool& pool);

  void sample(const StepTimes& steps) override { equation_.sample(steps); }
  void forget() override;
  void arrive(double t, double* v) override;
  void pin(double t, double* v) override;
  void take(const Stage& stage, const double* in, double* out, std::size_t repeats) override;
  void take_later(const Stage& stage, std::span<const double* const> earlier, double* out) override;
  bool measure_noise(const double* v) override { return matrix_.measure_noise(v); }
  [[nodiscard]] double noise(std::size_t member, const Extremes& seen) const override {
    return matrix_.noise(member, seen);
  }
  [[nodiscard]] bool reuses_factors() const override { return matrix_.is_constant(); }
  [[nodiscard]] int own_power() const override { return is_smooth_ ? Rodas5P::order : 0; }
  void take_own(const Schedule& step, const double* in, double* out, double* error) override;

  [[nodiscard]] double boundary_value(std::size_t side, std::size_t member) const override {
    return equation_.fields() > 1 ? 0 : first_point_.ends[side][0][member];  // else none is fixed
  }
  void correct(const double* v, double* error, double share, double* out) override;
  void to_unknowns(double* error, bool from_amounts) override;
  bool find_missed(const double* from, const double* to, double dt, double* error) override;
  void damp(double* v, std::size_t steps) override;
  void amplify(double* v, double less) override;
  void repeat_change_of_forcing() override;
  double time_scale(const double* v) override;
  std::string obstacle(std::size_t member, double t, const double* v) override;
  [[nodiscard]] std::int64_t factorizations() const override { return matrix_.factorizations(); }
  [[nodiscard]] std::int64_t iterations() const override;

 private:
  Newton& newton();
  void judge_smoothness();
  void forget_faults();
  std::optional<std::size_t> find_fault(const double* u);
  void check_step(const double* out);
  void note_defect(double tau, const double* out);
  void start_rates(const double* in, double* rates);
  void take_one(const Stage& stage, const double* in, double* out);
  void solve(const Stage& stage, bool starts_step, bool has_rates, double* out);

  std::span<AssembledProblem> members_;
  PackedVectors halves_;
  std::size_t amounts_;  // where S starts in a vector
  Needs needs_;
  StageSystem equation_;
  const EvaluationPoint& first_point_;
  NewtonMatrix matrix_;
  PerMember<Extremes> seen_, seen_amounts_;
  std::unique_ptr<Newton> newton_;
  std::unique_ptr<Rodas5P> rosenbrock_;
  std::vector<LawCheck> checks_;  // for each field
  Buffer<double> base_, work_;
  // What the rates that the last stage implies exceed R by: of the kept step, and of the trial.
  Buffer<double> defect_, trial_defect_;
  const double* start_ = nullptr;  // of the step
  bool may_be_smooth_;
  bool is_smooth_;
  std::uint32_t retries_ = 0;  // a bit for each of the last steps that was not kept
  std::int64_t rosenbrock_steps_ = 0;
  bool from_outside_ = true;
  bool has_forcing_ = false;  // in base_, for amplify()
  Stage last_{};
  const double* last_result_ = nullptr;
};

}  // namespace thetastep::detail
