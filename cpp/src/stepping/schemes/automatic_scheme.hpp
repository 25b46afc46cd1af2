// The default for adaptive steps on a nonlinear problem: Rodas5P for as long as the laws prove
// smooth, and otherwise a scheme whose stages are solved to convergence.
#pragma once

#include <algorithm>
#include <bitset>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "stepping/schemes/rodas5p.hpp"
#include "stepping/schemes/scheme.hpp"

namespace thetastep::detail {

// Passes each step to Rodas5P or to the fallback, and chooses again after each accepted step.
class AutomaticScheme final : public Scheme {
 public:
  // Rodas5P advances u itself, so it would neither conserve a stored amount nor see a peak in a
  // capacity. It also needs a Jacobian that is exact and continuous.
  static bool may_suit_rodas5p(std::span<const AssembledProblem> members) {
    const auto is_smooth = [](const Law& law) {
      if (law.which == Coefficient::capacity) return law.form.degree <= 2;
      return law.which != Coefficient::storage && !law.carries() && !law.form.kinks;
    };
    return std::ranges::all_of(members, [&](const DiscreteProblem& member) {
      return member.solver_needs().newton && !member.structure().limited &&
             std::ranges::all_of(member.laws(), is_smooth);
    });
  }

  // Nothing is known of a law that is called, so Newton's iteration must first show it smooth.
  AutomaticScheme(ImplicitSystem& system, std::unique_ptr<Scheme> fallback)
      : system_(system), fallback_(std::move(fallback)) {
    const auto calls_laws = [](const DiscreteProblem& member) {
      return std::ranges::any_of(member.laws(), &Law::has_function);
    };
    if (std::ranges::none_of(system.members(), calls_laws))
      rodas5p_ = std::make_unique<Rodas5P>(system);
  }

  void step(const Schedule& steps, const double* in, double* out, double* error) override {
    current().step(steps, in, out, error);
  }
  [[nodiscard]] int error_order() const override { return current().error_order(); }
  [[nodiscard]] bool overstates_error() const override { return current().overstates_error(); }

  void accept(Buffer<double>& trial, Buffer<double>& u) override {
    std::swap(trial, u);
    rejections_ <<= 1U;
    // Laws are not smooth if half of the recent trials have been rejected.
    is_rough_ |= 2 * rejections_.count() >= rejections_.size();
    if (is_rough_) {
      rodas5p_.reset();
    } else if (!rodas5p_ && system_.newton()->converges_unguarded()) {
      rodas5p_ = std::make_unique<Rodas5P>(system_);
    }
  }
  void reject() override { (rejections_ <<= 1U).set(0); }

 private:
  static constexpr std::size_t recent_trials = 16;

  [[nodiscard]] Scheme& current() const { return rodas5p_ ? *rodas5p_ : *fallback_; }

  ImplicitSystem& system_;
  std::unique_ptr<Scheme> fallback_;
  std::unique_ptr<Scheme> rodas5p_;  // It takes the steps whenever it is there.
  std::bitset<recent_trials> rejections_;
  bool is_rough_ = false;
};

}  // namespace thetastep::detail
