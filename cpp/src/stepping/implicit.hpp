// Fixed steps of a method that solves.
#pragma once

#include "stepping/implicit_method.hpp"
#include "stepping/integrator.hpp"
#include "stepping/ringing_filter.hpp"

namespace thetastep::detail {

class ImplicitIntegrator final : public Integrator {
 public:
  ImplicitIntegrator(std::span<Assembly> members, const Method& method, bool side_by_side,
                     ThreadPool& pool);

  void load(std::span<double* const> states) override;
  void store() override { method_.vectors().unpack(u_, states_); }
  void set_steps_taken(std::int64_t steps) override { method_.set_steps_taken(steps); }
  [[nodiscard]] std::int64_t chunk() const override { return method_.chunk(); }
  void advance(const Schedule& steps, std::span<double> ringing_sizes) override;
  [[nodiscard]] std::int64_t factorizations() const override { return method_.factorizations(); }

 private:
  void take(Schedule steps, std::span<double> ringing_sizes);

  std::span<Assembly> members_;
  ImplicitMethod method_;
  RingingFilter ringing_;
  std::span<double* const> states_;
  Buffer<double> u_;
};

}  // namespace thetastep::detail
