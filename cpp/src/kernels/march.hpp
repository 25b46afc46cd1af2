// Explicit steps, u[i] = a[i] u[i-1] + b[i] u[i] + c[i] u[i+1] + s[i], on a stretch that fits the
// cache.
//
// The inner nodes are cut into one run for each lane of a register and transposed, so that a node's
// neighbours are the rows above and below it and every load is aligned:
//
//     nodes   0 | 1 2 3 4 5 6 7 8 9 10 11 | 12          row 0   1 4 7  9
//           head                           tail         row 1   2 5 8 10
//                                                       row 2   3 6 9 11     then head, tail
//
// The last runs overlap rather than being padded; both copies of a node get the same value. A
// single step would not repay the transposition, so it is taken in the natural order, with the same
// arithmetic.
#pragma once

#include "kernels/elementwise.hpp"
#include "kernels/interleave.hpp"
#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

constexpr std::size_t march_width = vector_width<double>;
using Column = Pack<double, march_width>;

// The weights of u[i-1], u[i] and u[i+1] in the new u[i].
struct Weights {
  double a, b, c;
};

Weights weights_at(const March& job, std::size_t i) {
  std::size_t node = job.first + i;
  if (node >= job.domain_size) node -= job.domain_size;
  if (job.repeats) node = (node > 0 ? 1U : 0U) + (node + 1 == job.domain_size ? 1U : 0U);
  const double* const at = job.rows + node / lanes * 3 * lanes + node % lanes;
  const Row row{at[0], at[lanes], at[2 * lanes]};
  return {job.dt * row.lower, 1 + job.dt * (row.sum - row.lower - row.upper), job.dt * row.upper};
}

double source_at(const March& job, std::size_t i) {
  return job.source != nullptr ? job.source[i] : job.level;
}

// What the source is multiplied by in a step.
THETASTEP_INLINE double source_weight(const March& job, std::size_t step) {
  return job.source_scales != nullptr ? job.dt * job.source_scales[step] : job.dt;
}

template <class P>
THETASTEP_INLINE P weigh(const P (&w)[3], P left, P centre, P right, P source) {
  return multiply_add(w[2], right, multiply_add(w[1], centre, multiply_add(w[0], left, source)));
}

// The transposed layout drawn above: which nodes each lane holds, and where each node is stored.
class Runs {
 public:
  explicit Runs(std::size_t size)
      : size_(size), rows_((size - 2 + march_width - 1) / march_width) {}

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t first_node(std::size_t lane) const {
    const std::size_t last_start = size_ - 2 - rows_;
    return 1 + (lane * rows_ < last_start ? lane * rows_ : last_start);
  }
  // The index of a node in the transposed array.
  [[nodiscard]] std::size_t slot(std::size_t node) const {
    if (node == 0) return rows_ * march_width;
    if (node == size_ - 1) return rows_ * march_width + 1;
    const std::size_t lane = (node - 1) / rows_;
    return (node - first_node(lane)) * march_width + lane;
  }
  template <class Double>
  [[nodiscard]] LaneArrays<Double> lane_arrays(Double* nodes) const {
    LaneArrays<Double> result{.lane = {}, .stride = 1};
    for (std::size_t j = 0; j < march_width; ++j) result.lane[j] = nodes + first_node(j);
    return result;
  }

 private:
  std::size_t size_;
  std::size_t rows_;
};

template <std::size_t... J>
THETASTEP_INLINE Column gather(const double* u, const std::size_t* slots,
                               std::index_sequence<J...> /*lanes*/) {
  return {{Column::V{u[slots[J]]...}}};
}

// The weights of an end node of the stretch. `own` leaves out the coupling to what lies outside the
// stretch, because each step supplies that coupling as an EndStep.
struct EndRow {
  double own, inner, source, outer;
};

EndRow end_row(const March& job, std::size_t side) {
  const std::size_t i = side == 0 ? 0 : job.size - 1;
  const Weights w = weights_at(job, i);
  const double outer = side == 0 ? w.a : w.c;
  return {w.b + outer, side == 0 ? w.c : w.a, source_at(job, i), outer};
}

// The value of an end node after one step. `values` holds the present values of that end, of the
// node next to it, and of the other end.
THETASTEP_INLINE double next_end(const March& job, const EndRow& row, std::size_t side,
                                 std::size_t step, const double (&values)[3]) {
  const EndStep outside =
      job.ring ? EndStep{row.outer, row.outer * values[2]} : job.ends[side][step * job.ends_stride];
  return (row.own - outside.coupling) * values[0] + row.inner * values[1] +
         (source_weight(job, step) * row.source + outside.forcing);
}

THETASTEP_INLINE double load_of(const Patch& patch, std::size_t step) {
  return patch.values != nullptr ? patch.load * patch.values[step] : patch.load;
}

// Fills in `job.places` for the patches that lie in the stretch, and returns their number.
std::size_t place_patches(const March& job, const Runs& runs) {
  std::size_t count = 0;
  for (std::size_t p = 0; p < job.patch_count; ++p) {
    const std::size_t i = (job.patches[p].node + job.domain_size - job.first) % job.domain_size;
    if (i >= job.size) continue;
    const bool is_end = i == 0 || i + 1 == job.size;
    const std::size_t own = runs.slot(i);
    PatchPlace& place = job.places[count++];
    place = {&job.patches[p],
             {is_end ? own : runs.slot(i - 1), own, is_end ? own : runs.slot(i + 1)},
             {own},
             is_end ? 1U : 0U,
             0};
    for (std::size_t lane = 0; !is_end && lane < march_width; ++lane) {
      const std::size_t row = i - runs.first_node(lane);  // wraps around if i precedes the run
      if (row < runs.rows()) place.writes[place.copies++] = row * march_width + lane;
    }
  }
  return count;
}

THETASTEP_INLINE void find_gains(const March& job, std::size_t count, std::size_t step) {
  const double* const u = job.scratch;
  for (PatchPlace* place = job.places; place != job.places + count; ++place) {
    const Row& row = place->patch->change;
    const double own = u[place->reads[1]];
    place->gain = job.dt * (row.lower * (u[place->reads[0]] - own) + row.sum * own +
                            row.upper * (u[place->reads[2]] - own) + load_of(*place->patch, step));
  }
}

THETASTEP_INLINE void add_gains(const March& job, std::size_t count) {
  for (const PatchPlace* place = job.places; place != job.places + count; ++place) {
    for (std::size_t k = 0; k < place->copies; ++k) job.scratch[place->writes[k]] += place->gain;
  }
}

// Takes all the steps on the transposed state. stencil(row, left, centre, right, weight of the
// source) gives the new values of a row.
template <class Stencil>
THETASTEP_INLINE void take_steps(const March& job, const Runs& runs, Stencil stencil) {
  double* const u = job.scratch;
  const std::size_t rows = runs.rows();
  const std::size_t last = job.size - 1;
  std::size_t before[march_width];
  std::size_t after[march_width];
  for (std::size_t j = 0; j < march_width; ++j) {
    before[j] = runs.slot(runs.first_node(j) - 1);
    after[j] = runs.slot(runs.first_node(j) + rows);
  }
  const EndRow end_rows[2] = {end_row(job, 0), end_row(job, 1)};
  const std::size_t inner[2] = {runs.slot(1), runs.slot(last - 1)};
  double* const ends = u + runs.slot(0);

  const std::size_t patches = place_patches(job, runs);

  for (std::size_t step = 0; step < job.steps; ++step) {
    if (patches > 0) {
      if (step > 0) add_gains(job, patches);
      find_gains(job, patches, step);
    }
    Column left = gather(u, before, std::make_index_sequence<march_width>{});
    const Column beyond = gather(u, after, std::make_index_sequence<march_width>{});
    const double of_source = source_weight(job, step);
    double next_ends[2];
    for (std::size_t side = 0; side < 2; ++side)
      next_ends[side] =
          next_end(job, end_rows[side], side, step, {ends[side], u[inner[side]], ends[1 - side]});
    ends[0] = next_ends[0];
    ends[1] = next_ends[1];
    if (rows == 0) continue;

    const Column all_of_source = Column::all(of_source);
    Column centre = Column::load(u);
    const auto update = [&](std::size_t row, const Column& right) {
      stencil(row, left, centre, right, all_of_source).store(u + row * march_width);
      left = centre;
      centre = right;
    };
    constexpr std::size_t unrolled = 8;
    std::size_t row = 0;
    for (; row + unrolled < rows; row += unrolled) {
      THETASTEP_UNROLL
      for (std::size_t i = 0; i < unrolled; ++i) {
        update(row + i, Column::load(u + (row + i + 1) * march_width));
      }
    }
    for (; row + 1 < rows; ++row) update(row, Column::load(u + (row + 1) * march_width));
    update(row, beyond);
  }
  if (job.steps > 0) add_gains(job, patches);
}

// Transposes the source like u, and stores it after u in the scratch array.
const double* transposed_source(const March& job, const Runs& runs) {
  double* const source = job.scratch + (runs.rows() + 2) * march_width;
  if (job.source != nullptr) {
    interleave<march_width>(runs.lane_arrays(job.source), runs.rows(), source);
  } else {
    for (std::size_t i = 0; i < runs.rows() * march_width; ++i) source[i] = job.level;
  }
  return source;
}

THETASTEP_KERNEL void step_varied_rows(const March& job, const Runs& runs) {
  const double* const source = transposed_source(job, runs);
  double* const weights = job.scratch + (2 * runs.rows() + 2) * march_width;
  for (std::size_t j = 0; j < march_width; ++j) {
    for (std::size_t row = 0; row < runs.rows(); ++row) {
      const Weights w = weights_at(job, runs.first_node(j) + row);
      double* const to = weights + 3 * march_width * row + j;
      to[0] = w.a;
      to[march_width] = w.b;
      to[2 * march_width] = w.c;
    }
  }
  take_steps(job, runs, [=](std::size_t row, Column left, Column centre, Column right, Column s) {
    const auto at = [&](std::size_t k) {
      return Column::load(weights + (3 * row + k) * march_width);
    };
    return weigh({at(0), at(1), at(2)}, left, centre, right,
                 s * Column::load(source + row * march_width));
  });
}

// Calls run(stencil) with the cheapest stencil for a stretch whose inner rows are all equal. The
// stencil accepts packs of any width, and reads the source of row i at `source + i * pitch`.
template <class Run>
THETASTEP_INLINE void with_equal_rows(const March& job, const double* source, std::size_t pitch,
                                      Run run) {
  March inner = job;
  inner.first = 0;
  const Weights w = weights_at(inner, 1);
  // Where the weights add up to 1, neighbouring nodes can share their difference, which leaves two
  // multiply-adds a node. But u - (u - v) is not v to the last bit, so this form is avoided when
  // the centre weight b is about 0: an exact shift must stay exact, and a positive state positive.
  constexpr double least_centre_weight = 1e-9;
  if (source != nullptr) {
    run([=]<class P>(std::size_t i, P left, P centre, P right, P s) {
      return weigh<P>({P::all(w.a), P::all(w.b), P::all(w.c)}, left, centre, right,
                      s * P::load(source + i * pitch));
    });
  } else if (job.rows[lanes + 1] == 0 && job.level == 0 && w.b > least_centre_weight) {
    run([=]<class P>(std::size_t, P left, P centre, P right, P) {
      return multiply_add(P::all(w.c), right - centre,
                          multiply_add(P::all(-w.a), centre - left, centre));
    });
  } else {
    run([w, level = job.level]<class P>(std::size_t, P left, P centre, P right, P s) {
      return weigh<P>({P::all(w.a), P::all(w.b), P::all(w.c)}, left, centre, right,
                      s * P::all(level));
    });
  }
}

THETASTEP_KERNEL void step_equal_rows(const March& job, const Runs& runs) {
  with_equal_rows(job, job.source != nullptr ? transposed_source(job, runs) : nullptr, march_width,
                  [&](auto stencil) { take_steps(job, runs, stencil); });
}

using Stretch = Pack<double, 2 * march_width>;

// Takes one step in the natural order, and returns whether the result is finite. No value is stored
// before its neighbours have read it, so the step also works in place. The vector loop is offset by
// `skew` nodes, fewer than a register holds, to align its stores.
template <class Stencil>
THETASTEP_INLINE bool take_one_step(const March& job, std::size_t skew, Stencil stencil) {
  constexpr std::size_t width = Stretch::count;
  const double* const from = job.start;
  double* const to = job.u;
  double* const kept = job.kept;
  const std::size_t last = job.size - 1;
  const std::size_t head = skew + width;
  const std::size_t tail = skew + (last - skew) / width * width;
  const double of_source = source_weight(job, 0);
  const auto next = [&]<class P>(P, std::size_t i) {
    return stencil(i, P::load(from + i - 1), P::load(from + i), P::load(from + i + 1),
                   P::all(of_source));
  };
  if (kept != nullptr) {
    const std::size_t edges[] = {0, skew, job.size - width};
    for (const std::size_t i : edges) Stretch::load(from + i).store(kept + i);
  }
  double outer[3 * width]{};
  double* const rest = outer + 2 * width;
  outer[0] = next_end(job, end_row(job, 0), 0, 0, {from[0], from[1], from[last]});
  for (std::size_t i = 1; i < head; ++i) next(Pack<double, 1>{}, i).store(outer + i);
  for (std::size_t i = tail; i < last; ++i) next(Pack<double, 1>{}, i).store(rest + i - tail);
  rest[last - tail] = next_end(job, end_row(job, 1), 1, 0, {from[last], from[last - 1], from[0]});
  Stretch waiting = Stretch::load(outer + skew);
  Stretch poison{};  // 0 times anything finite is 0
  for (std::size_t i = head; i < tail; i += width) {
    const Stretch found = next(Stretch{}, i);
    if (kept != nullptr) Stretch::load(from + i).store(kept + i);
    waiting.store(to + i - width);
    waiting = found;
    poison = multiply_add(Stretch{}, found, poison);
  }
  waiting.store(to + tail - width);
  Column::load(outer).store(to);
  for (std::size_t i = tail; i <= last; ++i) to[i] = rest[i - tail];
  for (std::size_t i = 0; i < 3 * width; i += width)
    poison = multiply_add(Stretch{}, Stretch::load(outer + i), poison);
  poison.store(outer);
  return all_finite(outer, width);
}

// Unless the inner rows are all equal, the stretch must start at the first node of the domain.
THETASTEP_KERNEL bool step_once(const March& given) {
  const March job = given;
  if (job.repeats) {
    bool finite = false;
    // A store that is not aligned takes twice as long.
    const std::size_t skew = (0 - address_of(job.u) / sizeof(double)) % march_width;
    with_equal_rows(job, job.source, 1,
                    [&](auto stencil) { finite = take_one_step(job, skew, stencil); });
    return finite;
  }
  return take_one_step(job, 0, [&]<class P>(std::size_t i, P left, P centre, P right, P s) {
    const double* const at = job.rows + i / lanes * 3 * lanes + i % lanes;
    const P lower = P::load(at);
    const P upper = P::load(at + 2 * lanes);
    const P dt = P::all(job.dt);
    return weigh<P>(
        {dt * lower, P::all(1) + dt * (P::load(at + lanes) - lower - upper), dt * upper}, left,
        centre, right, s * (job.source != nullptr ? P::load(job.source + i) : P::all(job.level)));
  });
}

// A single node is both ends at once.
void step_one_node(const March& job) {
  const Weights w = weights_at(job, 0);
  job.u[0] = job.start[0];
  for (std::size_t step = 0; step < job.steps; ++step) {
    const EndStep left = job.ends[0][step * job.ends_stride];
    const EndStep right = job.ends[1][step * job.ends_stride];
    job.u[0] = (w.b + w.a + w.c - left.coupling - right.coupling) * job.u[0] +
               source_weight(job, step) * source_at(job, 0) + left.forcing + right.forcing;
    for (std::size_t p = 0; p < job.patch_count; ++p)
      job.u[0] += job.dt * load_of(job.patches[p], step);
  }
}

void step_runs(const March& job) {
  const Runs runs(job.size);
  double* const ends = job.scratch + runs.slot(0);
  interleave<march_width>(runs.lane_arrays(job.start), runs.rows(), job.scratch);
  ends[0] = job.start[0];
  ends[1] = job.start[job.size - 1];
  if (job.repeats) {
    step_equal_rows(job, runs);
  } else {
    step_varied_rows(job, runs);
  }
  deinterleave<march_width>(job.scratch, runs.rows(), runs.lane_arrays(job.u));
  job.u[0] = ends[0];
  job.u[job.size - 1] = ends[1];
}

bool march(const March& job) {
  const bool from_first = job.first == 0 && job.size <= job.domain_size;
  if (job.steps == 1 && job.patch_count == 0 && job.size > 2 * Stretch::count &&
      (job.repeats || from_first))
    return step_once(job);
  for (std::size_t i = 0; job.kept != nullptr && i < job.size; ++i) job.kept[i] = job.start[i];
  job.size == 1 ? step_one_node(job) : step_runs(job);
  return all_finite(job.u, job.size);
}

}  // namespace
}  // namespace thetastep::detail
