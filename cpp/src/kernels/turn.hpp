// Many theta steps of an ensemble with one member in each lane, at one pass over memory per step.
//
// Successive steps eliminate in opposite directions. The backward sweep of one step therefore runs
// the same way as the forward sweep of the next, and hands it each new u in a register. Between
// passes the rows hold the intermediate t of sweeps.hpp, times Update::scale. The
// forward recurrence is written for w = y / p, so the three factors of a row are h[i] = a[i]
// p[i-1], Update::scale times p, and g.
#pragma once

#include "kernels/sweeps.hpp"

namespace thetastep::detail {
namespace {

// drop(v) multiplies v by Turn::dropped.
template <class Drop>
THETASTEP_INLINE void turn_with(const Turn job, Drop drop) {
  using P = Pack<double, vector_width<double>>;
  constexpr std::size_t parts = lanes / P::count;
  const auto row_of = [](const Turn::Factors& of, std::size_t row) {
    return of.rows.first + row * of.rows.pitch;
  };
  const auto stored = [](const double* row, std::size_t k) {
    return [=](std::size_t j) { return P::load(row + k * lanes + j * P::count); };
  };
  const std::size_t last = job.rows - 1;
  const auto ending = [&](std::size_t i) { return row_of(job.ending, last - 1 - i); };
  double* at = job.first;
  P u[parts];
  P w[parts];
  // Loads limit the speed, and the registers have room for one factor that is the same in every
  // row.
  P in_registers[parts];
  const auto for_each_part = [](auto visit) {
    THETASTEP_UNROLL
    for (std::size_t j = 0; j < parts; ++j) visit(j);
  };
  const auto keep_in_registers = [&](auto factor) {
    for_each_part([&](std::size_t j) { in_registers[j] = factor(j); });
    return [&](std::size_t j) { return in_registers[j]; };
  };
  const auto row = [&](const double* own, auto h, auto back) {
    for_each_part([&](std::size_t j) {
      w[j] = multiply_add(h(j), w[j], u[j]);
      const P next = multiply_add(back(j), u[j], stored(at + job.pitch, 0)(j));
      const P old = drop(multiply_add(stored(own, 2)(j), next, -u[j]));
      multiply_add(stored(own, 1)(j), w[j], old).store(at + j * P::count);
      u[j] = next;
    });
    at += job.pitch;
  };
  for_each_part([&](std::size_t j) {
    u[j] = multiply_add(stored(row_of(job.ending, last), 2)(j), stored(job.ending.neighbours, 0)(j),
                        stored(at, 0)(j));
    w[j] = stored(job.beginning.neighbours, 0)(j);
  });
  std::size_t i = 0;
  if (job.beginning.constant_from + job.ending.constant_from < last) {
    const double* const back = row_of(job.ending, job.ending.constant_from);
    for (const auto same = keep_in_registers(stored(back, 2)); i < job.beginning.constant_from; ++i)
      row(row_of(job.beginning, i), stored(row_of(job.beginning, i), 0), same);
    const double* const own = row_of(job.beginning, i);
    const auto h = keep_in_registers(stored(own, 0));
    for (; i + 1 < last - job.ending.constant_from; i += 2) {
      row(own, h, stored(back, 2));
      row(own, h, stored(back, 2));
    }
    for (; i < last; ++i) row(own, h, stored(ending(i), 2));
  }
  for (; i < last; ++i)
    row(row_of(job.beginning, i), stored(row_of(job.beginning, i), 0), stored(ending(i), 2));
  const double* const own = row_of(job.beginning, last);
  for_each_part([&](std::size_t j) {
    multiply_add(stored(own, 1)(j), multiply_add(stored(own, 0)(j), w[j], u[j]), drop(-u[j]))
        .store(at + j * P::count);
  });
}

THETASTEP_KERNEL void turn(const Turn& job) {
  if (job.dropped == 1) {  // Crank-Nicolson, which then saves one operation in five
    turn_with(job, [](const auto& old) { return old; });
  } else {
    turn_with(job, [by = job.dropped]<class P>(const P& old) { return P::all(by) * old; });
  }
}

}  // namespace
}  // namespace thetastep::detail
