// Expressions translated to lists of kernel calls, which evaluate them over arrays without
// generating machine code.
//
// Each node is computed no more often than it changes (see Dependence). A node that does not depend
// on the place is a "single": it takes just one row of lanes. A node that does not depend on the
// run is computed once, by the constructor. The other nodes are computed a block of rows at a time,
// in "registers", which are temporary arrays that stay in the first-level cache. A call, or a
// neighbour's value, needs all the rows of its argument, and so starts a new pass over the rows.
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

// The instructions and the working memory that evaluate a fixed set of expressions.
class Program {
 public:
  // Long enough to repay the dispatch of an instruction, and short enough to stay in cache.
  static constexpr std::size_t block_rows = 32;
  // Fills `out` with an input's entries from index `first` on. `out` is a whole number of rows or,
  // for a single, one row or one number.
  using Fetch = FunctionRef<void(std::uint32_t input, std::size_t first, std::span<double> out)>;
  // The arrays that Op::state reads, each a whole number of rows. The last array holds all the
  // states with an index of `last_state` or more, one after another.
  static constexpr std::uint32_t last_state = 3;
  using States = std::array<const double*, last_state + 1>;

  // The layout of the arrays on which the program runs.
  struct Shape {
    std::size_t rows;                        // the most that any run has
    bool equal_lanes;                        // whether all the lanes of a single are equal
    const Neighbours* neighbours = nullptr;  // must outlive the program
  };

  // `singles` must not depend on the place. The graph's tables must outlive the program.
  Program(Graph& graph, std::span<const Expr> arrays, std::span<const Expr> singles,
          const Shape& shape, Fetch fetch);

  // Evaluates the expressions without allocating. `out` gets the first row of each of the arrays,
  // then the second row of each, and so on. `again` says that `out` already holds the arrays that
  // do not depend on the run.
  void run(Fetch fetch, std::size_t rows, double* out, bool again = false, States states = {});
  // The value of single `i` in the last run.
  [[nodiscard]] double single(std::size_t i, std::size_t lane) const {
    return memory_[singles_[i] + (shape_.equal_lanes ? 0 : lane)];
  }

 private:
  // The region of memory that a Slot refers to. The areas from `in_neighbours` on are views: each
  // is pointed at the neighbours of the current block, which are thus read in place where possible.
  enum Area : std::uint8_t {
    in_memory,
    in_whole,
    in_output,
    in_state,
    in_neighbours = in_state + last_state + 1,
    areas = in_neighbours + 8
  };
  // Where the values of a node are stored. Row r of a block that starts at row `first` lies at
  // offset + first * step + r * pitch in the area.
  struct Slot {
    std::size_t offset = 0;
    std::uint32_t step = 0;
    std::uint32_t pitch = 0;
    Area area = in_memory;
  };
  // One operation, with the slots of its arguments and its result.
  struct Instruction {
    Op op;
    std::array<Slot, 3> args;
    Slot result;
    std::uint32_t input = 0;
    const Table* table = nullptr;
    External* function = nullptr;  // one that runs on rows
    Op then = Op::copy;            // as in Elementwise
    bool swapped = false;
    bool spread = false;  // whether a scalar result must be copied to all the lanes of its row
    // If set, the instruction is a Conduction of this state, and `args` are lower, upper and rest.
    std::optional<Slot> conducted{};
  };
  // All the calls of one function in a pass, which are merged into a single call.
  struct Call {
    External* function;
    std::vector<std::vector<Slot>> parts;  // for each call, its arguments and then its result
  };
  // One pass over the rows. The calls run first, then the singles, and then the arrays, block by
  // block.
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
  Buffer<double> memory_;       // single rows and registers
  Buffer<double> whole_;        // the arrays that outlast a block
  Buffer<double> call_buffer_;  // the arguments and results of a call
};

}  // namespace thetastep::detail
