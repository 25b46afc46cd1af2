// Forward Euler steps of a linear problem with a lumped mass, which need no solve.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "stepping/inputs/term_samples.hpp"
#include "stepping/integrators/integrator.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Steps the state in its natural order, by kernels/march.hpp. A large grid is cut into tiles that
// fit the cache. Each tile takes many steps at once on a copy, which has a margin on either side of
// one node for each step. Every step makes one more node of the margin invalid, and the margin is
// discarded at the end.
class ExplicitIntegrator final : public Integrator {
 public:
  ExplicitIntegrator(AssembledProblem& problem, ThreadPool& pool);

  void load(std::span<double* const> states) override;
  void borrow(double* state, double* spare, std::int64_t steps) override;
  void store() override;
  void set_steps_taken(std::int64_t /*steps*/) override {}
  [[nodiscard]] std::int64_t chunk() const override;
  void advance(const Schedule& steps, std::span<double> ringing_sizes) override;
  [[nodiscard]] Stats stats() const override { return {}; }

 private:
  [[nodiscard]] std::size_t tile_start(std::size_t tile) const;
  [[nodiscard]] bool is_whole(std::size_t steps) const;
  void patch_contacts();
  void set_end_steps(std::size_t first, std::size_t count, double dt, const double* rows);
  void march(const March& job, Span times);
  // Both return whether the result is finite.
  bool march_tiles(const March& job);
  bool march_tile(March job, std::size_t tile, std::size_t worker);

  AssembledProblem& problem_;
  ThreadPool& pool_;
  const Kernels& kernels_;
  StepInputs inputs_;
  const MemberSignals& signals_;
  std::optional<TermSamples> operator_, source_;  // Each is present only if it varies in time.
  bool repeats_;                                  // Whether one row stands for all the inner rows.
  Buffer<double> three_rows_;   // The first, regular and last row, if contacts are patched.
  std::vector<Patch> patches_;  // The point sources, then the rows at contacts.
  Buffer<PatchPlace> places_;
  std::size_t depth_;  // The most steps that a tile takes at once.
  std::size_t tiles_;
  std::size_t room_;  // The length of the longest tile with its margins.
  double* u_ = nullptr;
  const double* start_ = nullptr;  // The state from which the next step starts.
  double* borrowed_ = nullptr;
  // A single step of a borrowed state is put off until store(), which takes it in place and so
  // saves a pass over memory. Until then the caller's functions see the old state.
  bool in_place_ = false;
  March waiting_{};
  Span waiting_times_{};

  std::array<Buffer<EndStep>, 2> end_steps_;
  Buffer<double> margins_;
  Buffer<double> scratch_;
};

}  // namespace thetastep::detail
