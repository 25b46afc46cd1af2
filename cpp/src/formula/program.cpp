// Runs the instructions of a Program. compiler.cpp writes them.

#include "formula/program.hpp"

#include <algorithm>
#include <cstring>

#include "formula/operations.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {

void Program::run(Fetch fetch, std::size_t rows, double* out, bool again, States states) {
  // The casts are safe, because no instruction writes to a state.
  const Bases bases{memory_.data(),
                    whole_.data(),
                    out,
                    const_cast<double*>(states[0]),
                    const_cast<double*>(states[1]),
                    const_cast<double*>(states[2]),
                    const_cast<double*>(states[3])};
  if (!again) execute(fixed_outputs_, fetch, rows, bases);
  for (const Pass& pass : each_run_) execute(pass, fetch, rows, bases);
}

void Program::execute(const Pass& pass, Fetch fetch, std::size_t rows, Bases bases) {
  for (const Call& call : pass.calls) make(call, rows, bases);
  if (shape_.equal_lanes) {
    perform_on_numbers(pass.singles, fetch);
  } else {
    perform(pass.singles, fetch, 0, 1, bases);
  }
  for (std::size_t first = 0; !pass.arrays.empty() && first < rows; first += block_rows) {
    poll_at(first * lanes + block_rows * lanes - 1);
    perform(pass.arrays, fetch, first, std::min(block_rows, rows - first), bases);
  }
}

void Program::perform(std::span<const Instruction> list, Fetch fetch, std::size_t first,
                      std::size_t rows, Bases& bases) const {
  const auto start = [&](const Slot& at) { return bases[at.area] + at.offset + first * at.step; };
  for (const Instruction& next : list) {
    double* const result = start(next.result);
    const auto& [a, b, c] = next.args;
    if (next.conducted) {
      kernels().conduct({bases[next.conducted->area] + next.conducted->offset,
                         first,
                         rows,
                         shape_.neighbours->beside(0, first),
                         shape_.neighbours->beside(1, first),
                         {start(a), a.pitch},
                         {start(b), b.pitch},
                         {start(c), c.pitch},
                         {result, next.result.pitch}});
    } else if (next.op == Op::input) {
      fetch(next.input, first * lanes, {result, rows * lanes});
    } else if (next.op == Op::previous || next.op == Op::next) {
      const bool is_view = next.result.area >= in_neighbours;
      const std::span room(is_view ? start(b) : result, rows * lanes);
      const double* const found = shape_.neighbours->find(next.op == Op::next ? 1 : 0,
                                                          bases[a.area] + a.offset, first, room);
      if (is_view) {
        bases[next.result.area] = const_cast<double*>(found);  // a view is only ever read
      } else if (found != result) {
        std::copy_n(found, room.size(), result);
      }
    } else {
      const Elementwise job{next.op,
                            {start(a), a.pitch},
                            {start(b), b.pitch},
                            {start(c), c.pitch},
                            {result, next.result.pitch},
                            rows,
                            next.then,
                            next.swapped};
      next.function != nullptr ? next.function->evaluate_rows(job, first)
                               : evaluate(job, next.table);
    }
  }
}

void Program::perform_on_numbers(std::span<const Instruction> list, Fetch fetch) {
  double* const memory = memory_.data();
  for (const Instruction& next : list) {
    const auto arg = [&](std::size_t i) { return memory[next.args[i].offset]; };
    double* const result = memory + next.result.offset;
    if (next.op == Op::input) {
      fetch(next.input, 0, {result, 1});
    } else if (next.function != nullptr) {
      const auto place = [&](std::size_t i) { return std::span(memory + next.args[i].offset, 1); };
      next.function->evaluate(std::array{place(0), place(1), place(2)}, {result, 1});
    } else {
      *result = evaluate(next.op, arg(0), arg(1), arg(2), next.table);
    }
    if (next.spread) std::fill_n(result, lanes, double{*result});
  }
}

// Gathers the arguments of all the merged calls, calls the function once, and scatters the results.
void Program::make(const Call& call, std::size_t rows, const Bases& bases) {
  const std::size_t args = call.parts[0].size() - 1;
  const std::size_t room = call_buffer_.size() / (args + 1);
  const auto entries = [&](const std::vector<Slot>& part) {
    if (part.back().pitch != 0) return rows * lanes;
    return shape_.equal_lanes ? 1 : lanes;
  };
  std::size_t size = 0;
  for (const auto& part : call.parts) {
    const std::size_t count = entries(part);
    for (std::size_t k = 0; k < args; ++k) {
      const Slot& arg = part[k];
      const double* const from = bases[arg.area] + arg.offset;
      double* const to = &call_buffer_[k * room + size];
      *to = *from;
      for (std::size_t row = 0; row < count / lanes; ++row)
        std::memcpy(to + row * lanes, from + row * arg.pitch, lanes * sizeof(double));
    }
    size += count;
  }
  std::array<std::span<double>, External::most_args + 1> arrays;
  for (std::size_t k = 0; k <= args; ++k) arrays[k] = call_buffer_.span().subspan(k * room, size);
  call.function->evaluate(std::span(arrays).first(args), arrays[args]);
  const double* answer = arrays[args].data();
  for (const auto& part : call.parts) {
    double* const result = bases[part.back().area] + part.back().offset;
    std::copy_n(answer, entries(part), result);
    if (entries(part) == 1) std::fill_n(result, lanes, *answer);
    answer += entries(part);
  }
}

}  // namespace thetastep::detail
