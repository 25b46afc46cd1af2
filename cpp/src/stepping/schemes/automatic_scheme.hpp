// The default for adaptive steps on a nonlinear problem. It chooses among three schemes:
//
// - Rodas5P, for as long as the laws prove smooth.
// - TR-BDF2 with step doubling, while there is a sharp front. A high order is of no use there, and
//   an embedded estimate magnifies the jerks of the front, whereas two results hardly differ by
//   them.
// - Otherwise ESDIRK4, whose stages are solved to convergence.
#pragma once

#include <algorithm>
#include <bitset>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "stepping/schemes/rodas5p.hpp"
#include "stepping/schemes/runge_kutta.hpp"
#include "stepping/schemes/scheme.hpp"
#include "stepping/schemes/step_doubling.hpp"

namespace thetastep::detail {

// Passes each step to one of them, and chooses again after each trial.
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
  AutomaticScheme(ImplicitSystem& system, std::unique_ptr<Scheme> fallback, bool may_use_rodas5p)
      : system_(system), fallback_(std::move(fallback)), is_rough_(!may_use_rodas5p) {
    const auto calls_laws = [](const DiscreteProblem& member) {
      return std::ranges::any_of(member.laws(), &Law::has_function);
    };
    choose(/*is_smooth=*/std::ranges::none_of(system.members(), calls_laws));
  }

  void step(const Schedule& steps, const double* in, double* out, double* error) override {
    current_->step(steps, in, out, error);
  }
  [[nodiscard]] int error_order() const override { return current_->error_order(); }
  [[nodiscard]] bool overstates_error() const override { return current_->overstates_error(); }

  void accept(Buffer<double>& trial, Buffer<double>& u) override {
    current_->accept(trial, u);
    rejections_ <<= 1U;
    // Laws are not smooth if half of the recent trials have been rejected.
    is_rough_ |= 2 * rejections_.count() >= rejections_.size();
    choose(current_ == rodas5p_.get() || system_.newton()->converges_unguarded());
  }
  void reject() override {
    (rejections_ <<= 1U).set(0);
    choose(current_ == rodas5p_.get());
  }

 private:
  static constexpr std::size_t recent_trials = 16;

  void choose(bool is_smooth) {
    if (system_.nonlinear()->has_front()) {
      if (!for_fronts_) {
        for_fronts_ = std::make_unique<StepDoubling>(
            system_, std::make_unique<RungeKutta>(system_, *tableau_of(TrBdf2{})),
            /*checks_by_trapezoid=*/any_has(system_.members(), &TimeDependence::has_black_box));
      }
      current_ = for_fronts_.get();
    } else if (is_smooth && !is_rough_) {
      if (!rodas5p_) rodas5p_ = std::make_unique<Rodas5P>(system_);
      current_ = rodas5p_.get();
    } else {
      current_ = fallback_.get();
    }
  }

  ImplicitSystem& system_;
  std::unique_ptr<Scheme> fallback_, rodas5p_, for_fronts_;  // The last two are made when needed.
  Scheme* current_ = fallback_.get();
  std::bitset<recent_trials> rejections_;
  bool is_rough_;
};

}  // namespace thetastep::detail
