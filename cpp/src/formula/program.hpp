// Expressions made ready to evaluate over arrays, with no compiler.
//
// Each node is computed no more often than it changes: one that does not depend on the place is a
// single row of lanes, and one that does not depend on the run is computed by the constructor. The
// rest is done a block at a time, in registers that stay in the first-level cache.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "formula/graph.hpp"
#include "support/buffer.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

class Program {
 public:
  static constexpr std::size_t block_rows = 16;
  // Fills `out` with an input's entries from `first` on: whole rows, or the only one.
  using Fetch = FunctionRef<void(std::uint32_t input, std::size_t first, std::span<double> out)>;

  // `arrays` are computed for up to `rows` rows, and `singles`, which must not depend on the place,
  // for one. The graph's tables must outlive the program. With `equal_lanes`, every input of a
  // single row has one value in all its lanes.
  Program(Graph& graph, std::span<const Expr> arrays, std::span<const Expr> singles,
          std::size_t rows, Fetch fetch, bool equal_lanes);

  // `out` gets the first row of each of the arrays, then the second of each, and so on. Allocates
  // nothing. With `again`, `out` already holds the arrays that do not depend on the run.
  void run(Fetch fetch, std::size_t rows, double* out, bool again = false);
  // A row of lanes, as of the last run.
  [[nodiscard]] const double* single(std::size_t i) const { return &memory_[singles_[i]]; }

 private:
  enum class Area : std::uint8_t { single, block, kept, output };
  struct Place {
    Area area = Area::single;
    std::size_t offset = 0;
  };
  struct Instruction {
    Op op;
    std::array<Place, 3> args;
    Place result;
    std::uint32_t input = 0;
    const Table* table = nullptr;
  };
  // The instructions for single rows, then those for arrays.
  using Stage = std::array<std::vector<Instruction>, 2>;
  class Compiler;

  void execute(const Stage& stage, Fetch fetch, std::size_t rows, double* out);

  std::size_t arrays_;
  bool equal_lanes_;
  Stage each_run_;
  Stage fixed_outputs_;
  std::vector<std::size_t> singles_;
  Buffer<double> memory_;  // single rows and registers
  Buffer<double> kept_;    // the arrays that do not depend on the run
};

}  // namespace thetastep::detail
