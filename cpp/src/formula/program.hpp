// Expressions made ready to evaluate over arrays, with no compiler.
//
// Each node is computed no more often than it changes: one that does not depend on the place is a
// single row of lanes, and one that does not depend on the run is computed by the constructor. The
// rest is done a block at a time, in registers that stay in the first-level cache. A call, or a
// neighbour's value, needs its argument whole, and so starts a new pass over the rows.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "formula/graph.hpp"
#include "formula/neighbours.hpp"
#include "support/buffer.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

class Program {
 public:
  static constexpr std::size_t block_rows = 32;
  // Fills `out` with an input's entries from `first` on: whole rows, or all of a single one.
  using Fetch = FunctionRef<void(std::uint32_t input, std::size_t first, std::span<double> out)>;
  // Of whole rows. The last holds those with its index and above, one after another.
  static constexpr std::uint32_t last_state = 3;
  using States = std::array<const double*, last_state + 1>;

  struct Shape {
    std::size_t rows;                        // at the most
    bool equal_lanes;                        // whether a single row is one number
    const Neighbours* neighbours = nullptr;  // must outlive the program
  };

  // `singles` must not depend on the place. The graph's tables must outlive the program.
  Program(Graph& graph, std::span<const Expr> arrays, std::span<const Expr> singles,
          const Shape& shape, Fetch fetch);

  // `out` gets the first row of each of the arrays, then the second of each, and so on. Allocates
  // nothing. With `again`, `out` already holds the arrays that do not depend on the run.
  void run(Fetch fetch, std::size_t rows, double* out, bool again = false, States states = {});
  // As of the last run.
  [[nodiscard]] double single(std::size_t i, std::size_t lane) const {
    return memory_[singles_[i] + (shape_.equal_lanes ? 0 : lane)];
  }

 private:
  // The neighbours of a block are read where they lie, if they can be, through an area of their
  // own.
  enum Area : std::uint8_t {
    in_memory,
    in_whole,
    in_output,
    in_state,
    in_neighbours = in_state + last_state + 1,
    areas = in_neighbours + 8
  };
  // Row r of a block that starts at row `first` lies at offset + first * step + r * pitch.
  struct Slot {
    std::size_t offset = 0;
    std::uint32_t step = 0;
    std::uint32_t pitch = 0;
    Area area = in_memory;
  };
  struct Instruction {
    Op op;
    std::array<Slot, 3> args;
    Slot result;
    std::uint32_t input = 0;
    const Table* table = nullptr;
    Op then = Op::copy;  // as in Elementwise
    bool swapped = false;
    bool spread = false;  // whether a single number must fill its row
    // If there is one, this is a Conduction of that state, with the other three as `args`.
    std::optional<Slot> conducted{};
  };
  // All the calls of one function in a pass, which are made as one.
  struct Call {
    External* function;
    std::vector<std::vector<Slot>> parts;  // the arguments of each, and then its result
  };
  struct Pass {
    std::vector<Call> calls;
    std::vector<Instruction> singles, arrays;
  };
  using Bases = std::array<double*, areas>;
  class Compiler;

  void execute(const Pass& pass, Fetch fetch, std::size_t rows, Bases bases);
  void perform(std::span<const Instruction> list, Fetch fetch, std::size_t first, std::size_t rows,
               Bases& bases) const;
  void perform_on_numbers(std::span<const Instruction> list, Fetch fetch);
  void make(const Call& call, std::size_t rows, const Bases& bases);

  Shape shape_;
  std::vector<Pass> each_run_;
  Pass fixed_outputs_;
  std::vector<std::size_t> singles_;
  Buffer<double> memory_;  // single rows and registers
  Buffer<double> whole_;   // the arrays that outlast a block
  Buffer<double> asked_;   // the arguments and results of a call
};

}  // namespace thetastep::detail
