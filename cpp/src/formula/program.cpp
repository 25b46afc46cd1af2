#include "formula/program.hpp"

#include <algorithm>
#include <utility>

#include "formula/operations.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {

// Gives every node a place, and writes the instructions that fill it.
class Program::Compiler {
 public:
  Compiler(const Graph& graph, std::span<const NodeId> results, std::size_t arrays,
           std::size_t rows)
      : graph_(graph),
        outputs_(results.first(arrays)),
        rows_(rows),
        places(graph.nodes().size()),
        uses_(places.size()),
        kept_(places.size()) {
    const std::vector<NodeId> order = graph.needed_for(results);
    for (const NodeId id : order) {
      for_each_arg(id, [&](NodeId arg) {
        ++uses_[arg];
        if (graph[id].on.run) keep_if_fixed(arg);
      });
    }
    for (const NodeId id : outputs_) keep_if_fixed(id);
    for (const NodeId id : order) compile(id);
  }

 private:
  template <class Visit>
  void for_each_arg(NodeId id, const Visit& visit) const {
    for (std::size_t i = 0; i < arity(graph_[id].op); ++i) visit(graph_[id].args[i]);
  }
  void keep_if_fixed(NodeId id) { kept_[id] = graph_[id].on.place && !graph_[id].on.run; }

  Place reserve(Area area, std::size_t& used, std::size_t rows) {
    return {area, std::exchange(used, used + rows * lanes)};
  }

  Place choose_place(NodeId id) {
    const Node& node = graph_[id];
    if (!node.on.place) return reserve(Area::single, memory, 1);
    if (kept_[id]) return reserve(Area::kept, kept, rows_);
    const auto output = std::ranges::find(outputs_, id);
    if (output != outputs_.end() && node.op != Op::input) {
      return {Area::output, static_cast<std::size_t>(output - outputs_.begin()) * lanes};
    }
    if (free_.empty()) return reserve(Area::block, memory, std::min(rows_, block_rows));
    const Place place = free_.back();
    free_.pop_back();
    return place;
  }

  void compile(NodeId id) {
    const Node& node = graph_[id];
    const Place place = places[id] = choose_place(id);
    if (node.op == Op::constant) {
      constants.emplace_back(place.offset, node.value);
    } else {
      (node.on.run ? each_run : once)[node.on.place ? 1 : 0].push_back(
          {node.op,
           {places[node.args[0]], places[node.args[1]], places[node.args[2]]},
           place,
           node.index,
           graph_.table(node)});
    }
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      if (outputs_[i] != id || (place.area == Area::output && place.offset == i * lanes)) continue;
      (node.on.run ? each_run : fixed_outputs)[1].push_back(
          {Op::copy, {place, place, place}, {Area::output, i * lanes}});
    }
    for_each_arg(id, [&](NodeId arg) {
      if (--uses_[arg] == 0 && places[arg].area == Area::block) free_.push_back(places[arg]);
    });
  }

  const Graph& graph_;
  std::span<const NodeId> outputs_;
  std::size_t rows_;

 public:
  std::vector<Place> places;
  std::vector<std::pair<std::size_t, double>> constants;
  Stage once, each_run, fixed_outputs;
  std::size_t memory = 0;
  std::size_t kept = 0;

 private:
  std::vector<std::size_t> uses_;  // still to come
  std::vector<bool> kept_;
  std::vector<Place> free_;
};

Program::Program(Graph& graph, std::span<const Expr> arrays, std::span<const Expr> singles,
                 std::size_t rows, Fetch fetch, bool equal_lanes)
    : arrays_(arrays.size()), equal_lanes_(equal_lanes) {
  std::vector<NodeId> results;
  for (const auto& group : {arrays, singles}) {
    for (const Expr& expr : group) results.push_back(graph.id_of(expr));
  }
  Compiler compiled(graph, results, arrays_, rows);
  memory_.resize(compiled.memory);
  kept_.resize(compiled.kept);
  for (const auto& [offset, value] : compiled.constants)
    std::fill_n(&memory_[offset], lanes, value);
  for (std::size_t i = arrays_; i < results.size(); ++i)
    singles_.push_back(compiled.places[results[i]].offset);
  execute(compiled.once, fetch, rows, nullptr);
  each_run_ = std::move(compiled.each_run);
  fixed_outputs_ = std::move(compiled.fixed_outputs);
}

void Program::run(Fetch fetch, std::size_t rows, double* out, bool again) {
  if (!again) execute(fixed_outputs_, fetch, rows, out);
  execute(each_run_, fetch, rows, out);
}

void Program::execute(const Stage& stage, Fetch fetch, std::size_t rows, double* out) {
  const auto perform = [&](const std::vector<Instruction>& list, std::size_t first,
                           std::size_t count) {
    const auto at = [&](const Place& place) -> Rows<double> {
      switch (place.area) {
        case Area::single:
          return {&memory_[place.offset], 0};
        case Area::block:
          return {&memory_[place.offset], lanes};
        case Area::kept:
          return {&kept_[place.offset + first * lanes], lanes};
        default:
          return {out + place.offset + first * arrays_ * lanes, arrays_ * lanes};
      }
    };
    for (const Instruction& next : list) {
      const Rows<double> result = at(next.result);
      if (next.op == Op::input) {
        fetch(next.input, first * lanes, {result.first, count * lanes});
        continue;
      }
      const auto arg = [&](std::size_t i) {
        const Rows<double> found = at(next.args[i]);
        return Rows<const double>{found.first, found.pitch};
      };
      evaluate({next.op, arg(0), arg(1), arg(2), result, count}, next.table);
    }
  };
  if (equal_lanes_) {
    double* const memory = memory_.data();
    for (const Instruction& next : stage[0]) {
      const auto arg = [&](std::size_t i) { return memory[next.args[i].offset]; };
      const std::span<double, lanes> result(memory + next.result.offset, lanes);
      if (next.op == Op::input) {
        fetch(next.input, 0, result);
      } else {
        std::ranges::fill(result, evaluate(next.op, arg(0), arg(1), arg(2), next.table));
      }
    }
  } else {
    perform(stage[0], 0, 1);
  }
  for (std::size_t first = 0; !stage[1].empty() && first < rows; first += block_rows) {
    poll_at(first * lanes + block_rows * lanes - 1);
    perform(stage[1], first, std::min(block_rows, rows - first));
  }
}

}  // namespace thetastep::detail
