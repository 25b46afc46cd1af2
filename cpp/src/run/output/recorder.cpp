#include "run/output/recorder.hpp"

#include <cmath>
#include <utility>

#include "support/parallel.hpp"

namespace thetastep::detail {

void Recorder::locate(const DiscreteProblem& problem) {
  const std::vector<CellPosition> places = problem.mesh().locate("x_eval", plan_.options.x_eval);
  places_.insert(places_.end(), places.begin(), places.end());
}

std::span<const double> Recorder::shown(std::size_t m, std::span<const double> state) {
  if (!problems_[m].structure().has_contacts) return state;
  shown_.resize(problems_.nodes());
  problems_[m].mesh().show(state, shown_.span());
  return shown_.span();
}

void Recorder::sample(std::size_t m, std::span<const double> state, double* row) {
  const double* const u = shown(m, state).data();
  if (places_.empty() && row != u) copy_on(pool_, u, positions_, row);
  for (std::size_t i = 0; !places_.empty() && i < positions_; ++i) {
    const auto [cell, fraction] = places_[m * positions_ + i];
    row[i] = std::lerp(u[cell], u[cell + 1], fraction);
  }
}

void Recorder::record() {
  for (std::size_t m = 0; m < problems_.size(); ++m) sample(m, problems_.state(m), row(m, count_));
  ++count_;
}

void Recorder::sample_unknowns(std::size_t m, std::span<double> state, double* row) {
  if (problems_[m].structure().periodic) state.back() = state.front();
  for (const End& end : problems_[m].ends()) {
    if (end.prescribed()) state[end.side * (state.size() - 1)] = 0;
  }
  sample(m, state, row);
}

void Recorder::find_shares_of_ends() {
  std::vector<double> weights(positions_);
  for (std::size_t m = 0; m < problems_.size(); ++m) {
    for (const End& end : problems_[m].ends()) {
      if (!end.prescribed()) continue;
      std::vector<double> state(problems_.state(m).size());
      state[end.side * (state.size() - 1)] = 1;
      sample(m, state, weights.data());
      for (std::size_t i = 0; i < positions_; ++i) {
        if (weights[i] != 0) shares_.push_back({m, end.side, i, weights[i]});
      }
    }
  }
}

void Recorder::complete_rows(std::size_t outputs) {
  if (!std::exchange(knows_shares_, true)) find_shares_of_ends();
  const auto times = std::span(plan_.times).subspan(count_, outputs);
  values_.resize(outputs);
  for (const Share& share : shares_) {
    const DiscreteProblem& problem = problems_[share.problem];
    problem.labelled([&] { problem.ends()[share.side].value.sample(times, values_); });
    for (std::size_t k = 0; k < outputs; ++k)
      row(share.problem, count_ + k)[share.position] += share.weight * values_[k];
  }
  count_ += outputs;
}

}  // namespace thetastep::detail
