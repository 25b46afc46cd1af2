#include "stepping/integrators/explicit_integrator.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

#include "support/flush_to_zero.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {
namespace {

// The size of the tiles for one kind of matrix. The figures are empirical.
struct Tiling {
  std::size_t nodes;
  std::size_t depth;   // The most steps that a tile takes at once.
  double nanoseconds;  // The cost of one step at one node.
};
// A tile with equal rows is a single array, which the second-level cache feeds fast enough. Such a
// tile can therefore be long, and loses little to its margins.
constexpr Tiling equal_rows{12000, 256, 0.1};
// A tile with varied rows is five arrays, which must fit a first-level cache of 32 KiB.
constexpr Tiling varied_rows{704, 48, 0.4};

const Tiling& tiling(bool repeats) { return repeats ? equal_rows : varied_rows; }

// Whether the inner rows are equal except at contacts, and those are few enough to be patched.
bool repeats_but_for_contacts(const AssembledProblem& problem) {
  // A patch costs about as much as this many varied rows, and a contact needs up to two patches.
  constexpr std::size_t rows_a_patch = 16;
  return problem.structure().has_contacts && problem.structure().equal_between_contacts &&
         2 * rows_a_patch * problem.mesh().contact_cells().size() < problem.size();
}

// A tile needs the kernel's scratch arrays, and its own copies of u and of the source.
constexpr std::size_t tile_arrays = march_arrays + 2;

std::size_t in_whole_lines(std::size_t doubles) { return (doubles + lanes - 1) / lanes * lanes; }

}  // namespace

ExplicitIntegrator::ExplicitIntegrator(AssembledProblem& problem, ThreadPool& pool)
    : problem_(problem),
      pool_(pool),
      kernels_(kernels()),
      inputs_({&problem, 1}, BreakpointPolicy::average),
      signals_(inputs_.signals(0)),
      repeats_(problem.repeats() || repeats_but_for_contacts(problem)),
      depth_(tiling(repeats_).depth),
      // A grid of up to two tiles runs faster whole than as tiles with margins.
      tiles_(problem.size() < 2 * tiling(repeats_).nodes
                 ? 1
                 : (problem.size() - 1) / tiling(repeats_).nodes + 1),
      room_(in_whole_lines(tiles_ == 1 ? problem.size() : tiling(repeats_).nodes + 2 * depth_) +
            lanes),

      margins_(tiles_ == 1 ? 0 : tiles_ * 2 * depth_),
      scratch_((tiles_ == 1 ? 1 : pool.size()) * tile_arrays * room_) {
  for (auto& steps : end_steps_) steps.resize(signals_.ends_vary() ? most_samples : 1);
  DiscreteProblem* const own = &problem;
  if (problem.time_dependence().operator_varies)
    operator_.emplace(Term::Kind::transport, std::span(&own, 1), problem.ordering(), inputs_);
  if (problem.time_dependence().source_varies)
    source_.emplace(Term::Kind::source, std::span(&own, 1),
                    Ordering::natural(problem.size(), problem.structure().equal_source), inputs_);
  for (const Load& load : problem.points().loads)
    patches_.push_back({load.unknown, {}, load.weight, nullptr});
  if (repeats_ && !problem.repeats()) patch_contacts();
  places_.resize((tiles_ == 1 ? 1 : pool.size()) * patches_.size());
}

// Prepares to step with one regular inner row, and with a patch for each row at a contact.
void ExplicitIntegrator::patch_contacts() {
  const std::size_t last = problem_.size() - 1;
  std::size_t plain = 1;
  while (NodeStencil{problem_, plain}.closed()) ++plain;
  const Row inner = problem_.row(plain);
  three_rows_.resize(3 * lanes);
  for (std::size_t slot = 0; slot < 3; ++slot) {
    const Row row = slot == 1 ? inner : problem_.row(slot / 2 * last);
    three_rows_[band_entry<3>(slot, 0)] = row.lower;
    three_rows_[band_entry<3>(slot, 1)] = row.sum;
    three_rows_[band_entry<3>(slot, 2)] = row.upper;
  }
  for (const auto& stencil : distinct_stencils(problem_, 1)) {
    if (!stencil || *stencil == 0 || *stencil == last) continue;
    const Row row = problem_.row(*stencil);
    patches_.push_back({*stencil,
                        {row.lower - inner.lower, row.sum - inner.sum, row.upper - inner.upper},
                        0,
                        nullptr});
  }
}

void ExplicitIntegrator::load(std::span<double* const> states) {
  start_ = u_ = states[0] + problem_.first();
  borrowed_ = nullptr;
  in_place_ = false;
  if (operator_) operator_->forget();
  if (source_) source_->forget();
}

void ExplicitIntegrator::borrow(double* state, double* spare, std::int64_t steps) {
  load({&spare, 1});
  start_ = borrowed_ = state + problem_.first();
  const std::size_t skew = reinterpret_cast<std::uintptr_t>(borrowed_) / sizeof(double) % lanes;
  // The working copy gets the alignment of the caller's array.
  if (tiles_ == 1) u_ = &scratch_[march_arrays * room_ + skew];
  in_place_ = steps == 1 && is_whole(1);
}

void ExplicitIntegrator::store() {
  if (std::exchange(in_place_, false)) {
    waiting_.kept = std::exchange(waiting_.u, borrowed_);
    start_ = borrowed_;
    march(waiting_, waiting_times_);
  } else if (borrowed_ != nullptr && start_ != borrowed_) {
    std::copy_n(u_, problem_.size(), borrowed_);
  }
}

std::int64_t ExplicitIntegrator::chunk() const {
  // The cost of one step at one node, in nanoseconds, if coefficients are evaluated at every step.
  constexpr double varying_cost = 50;
  // A chunk takes longer than for other integrators, because a tile must take many steps to repay
  // loading it.
  constexpr double chunk_cost = 200e6;
  const double nanoseconds = problem_.fields_vary() ? varying_cost : tiling(repeats_).nanoseconds;
  const double steps = chunk_cost / (nanoseconds * static_cast<double>(problem_.size()));
  return static_cast<std::int64_t>(std::clamp(steps, 1.0, static_cast<double>(most_samples - 1)));
}

void ExplicitIntegrator::set_end_steps(std::size_t first, std::size_t count, double dt,
                                       const double* rows) {
  for (const End& end : problem_.ends()) {
    const auto [reach, gain] =
        operator_ ? operator_->end_factors(rows, end.side, 0) : problem_.end_factors(end.side);
    for (std::size_t k = 0; k < (signals_.ends_vary() ? count : 1); ++k) {
      const EndTerm<double> term({dt * reach, dt * gain}, signals_.after(end.side, first + k));
      end_steps_[end.side][k] = {term.coupling, term.forcing()};
    }
  }
}

void ExplicitIntegrator::advance(const Schedule& steps, std::span<double> /*ringing_sizes*/) {
  const std::size_t count = steps.size();
  if (signals_.vary() || problem_.fields_vary()) {
    const auto times = inputs_.times(count + 1);
    for (std::size_t k = 0; k <= count; ++k) times[k] = steps.time(k);
    inputs_.sample(std::array{1.0, 0.0}, /*samples_ends=*/false);
  }
  const std::size_t passes = tiles_ == 1 ? 1 : (count + depth_ - 1) / depth_;
  const std::size_t at_once = problem_.fields_vary() ? 1 : (count + passes - 1) / passes;
  for (std::size_t done = 0; done < count; done += at_once) {
    const double* const rows = operator_ ? operator_->after(done) : problem_.rows();
    const double* const source = source_ ? source_->after(done) : problem_.source().data();
    const bool level = source != nullptr && problem_.structure().equal_source;
    const double* const factors = signals_.source_factor().all_after();
    for (std::size_t p = 0; p < problem_.points().loads.size(); ++p) {
      const Load& load = problem_.points().loads[p];
      const SignalSamples& value = signals_.point(load.point);
      patches_[p].load = load.weight * (value.varies() ? 1 : value.after(0));
      patches_[p].values = value.varies() ? value.all_after() + done : nullptr;
    }
    const March job{.start = std::exchange(start_, u_),
                    .u = u_,
                    .kept = nullptr,
                    .size = problem_.size(),
                    .steps = std::min(at_once, count - done),
                    .dt = steps.dt,
                    .rows = three_rows_.empty() ? rows : three_rows_.data(),
                    .repeats = repeats_,
                    .source = level ? nullptr : source,
                    .level = level ? source[0] : 0,
                    .source_scales = factors != nullptr ? factors + done : nullptr,
                    .domain_size = problem_.size(),
                    .first = 0,
                    .ring = problem_.structure().periodic,
                    .ends = {end_steps_[0].data(), end_steps_[1].data()},
                    .ends_stride = signals_.ends_vary() ? 1U : 0U,
                    .scratch = scratch_.data(),
                    .patches = patches_.data(),
                    .places = places_.data(),
                    .patch_count = patches_.size()};
    set_end_steps(done, job.steps, steps.dt, rows);
    const Span times{steps.time(done), steps.time(done + job.steps)};
    if (in_place_) {
      waiting_ = job;
      waiting_times_ = times;
    } else {
      march(job, times);
    }
  }
}

// Whether to take these steps on the whole grid at once. In a single step tiles save no memory
// traffic, so their only gain is that threads can share them.
bool ExplicitIntegrator::is_whole(std::size_t steps) const {
  return tiles_ == 1 ||
         (steps == 1 && pool_.size() == 1 && patches_.empty() && !problem_.structure().periodic);
}

void ExplicitIntegrator::march(const March& job, Span times) {
  const FlushToZero flush;
  if (is_whole(job.steps) ? kernels_.march(job) : march_tiles(job)) return;
  if (job.kept != nullptr) std::copy_n(job.kept, job.size, job.u);
  throw_overflow(problem_.label(), times.from, times.to);
}

std::size_t ExplicitIntegrator::tile_start(std::size_t tile) const {
  return tile * (problem_.size() / tiles_) + std::min(tile, problem_.size() % tiles_);
}

bool ExplicitIntegrator::march_tiles(const March& job) {
  // Tiles are updated in place, so the margins are copied first: for each tile, the nodes just
  // before and just after its start.
  const std::size_t margin = job.steps;
  const std::size_t tiles_at_a_time = equal_rows.nodes / tiling(repeats_).nodes;
  const auto for_each_tile = [&](const auto& work) {
    for_each_chunk(pool_, tiles_, tiles_at_a_time,
                   [&](std::size_t first, std::size_t count, std::size_t worker) {
                     for (std::size_t tile = first; tile < first + count; ++tile)
                       work(tile, worker);
                   });
  };
  for_each_tile([&](std::size_t tile, std::size_t) {
    const std::size_t start = tile_start(tile);
    double* const saved = &margins_[tile * 2 * margin];
    std::copy_n(job.start + (tile == 0 ? problem_.size() : start) - margin, margin, saved);
    std::copy_n(job.start + start, margin, saved + margin);
  });
  std::atomic<bool> finite = true;
  for_each_tile([&](std::size_t tile, std::size_t worker) {
    if (!march_tile(job, tile, worker)) finite = false;
  });
  return finite;
}

bool ExplicitIntegrator::march_tile(March job, std::size_t tile, std::size_t worker) {
  // The outer end of a margin has no boundary term. Its values go stale and are discarded.
  static constexpr std::array<EndStep, std::max(equal_rows.depth, varied_rows.depth)> stale{};
  const std::size_t start = tile_start(tile);
  const std::size_t own = tile_start(tile + 1) - start;
  const std::size_t margin = job.steps;
  const std::size_t left = tile > 0 || job.ring ? margin : 0;
  const std::size_t right = tile + 1 < tiles_ || job.ring ? margin : 0;

  const double* const whole = job.start;
  job.start = job.u = &scratch_[worker * tile_arrays * room_];
  job.scratch = job.u + 2 * room_;
  job.places += worker * job.patch_count;
  job.size = left + own + right;
  job.first = (start + problem_.size() - left) % problem_.size();
  job.ring = false;
  if (left > 0) job.ends[0] = stale.data();
  if (right > 0) job.ends[1] = stale.data();
  std::copy_n(&margins_[tile * 2 * margin], left, job.u);
  std::copy_n(whole + start, own, job.u + left);
  std::copy_n(&margins_[((tile + 1) % tiles_ * 2 + 1) * margin], right, job.u + left + own);
  if (job.source != nullptr) {
    const std::size_t unwrapped = std::min(job.size, problem_.size() - job.first);
    std::copy_n(job.source, job.size - unwrapped,
                std::copy_n(job.source + job.first, unwrapped, job.u + room_));
    job.source = job.u + room_;
  }
  const FlushToZero flush;
  const bool finite = kernels_.march(job);
  std::copy_n(job.u + left, own, u_ + start);
  return finite;
}

}  // namespace thetastep::detail
