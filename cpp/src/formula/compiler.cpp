// Compiles a Program: assigns each node a pass and a slot in memory, and writes the instructions
// that compute it.

#include <algorithm>
#include <utility>

#include "formula/conduction.hpp"
#include "formula/operations.hpp"
#include "formula/program.hpp"

namespace thetastep::detail {
namespace {

bool is_shift(Op op) { return op == Op::previous || op == Op::next; }
bool is_plain(Op op) { return op == Op::add || op == Op::subtract || op == Op::multiply; }

}  // namespace

// Does all its work in its constructor, and leaves the results in its public members.
class Program::Compiler {
 public:
  Compiler(const Graph& graph, std::span<const NodeId> results, std::size_t arrays,
           std::size_t rows)
      : graph_(graph),
        outputs_(results.first(arrays)),
        rows_(rows),
        order_(graph.needed_for(results)),
        facts_(graph.nodes().size()) {
    find_conductions(results);
    schedule(results);
    count_uses();
    for (const NodeId id : order_) choose_pair(id);
    for (std::size_t pass = 0; pass < each_run.size(); ++pass) {
      for (const NodeId id : order_) {
        if (facts_[id].pass == pass && !facts_[id].absorbed) compile(id);
      }
    }
  }

  [[nodiscard]] const Slot& place(NodeId id) const { return facts_[id].place; }

  std::vector<std::pair<std::size_t, double>> constants;
  std::vector<Pass> once, each_run;
  Pass fixed_outputs;
  std::size_t memory = 0;
  std::size_t whole = 0;

 private:
  // What the compiler has decided about one node.
  struct Facts {
    Slot place;
    std::uint32_t uses = 0;  // the uses that have not been compiled yet
    std::uint32_t pass = 0;
    bool whole = false;  // whether all its rows are stored, rather than one block
    bool spread = false;
    bool absorbed = false;  // whether it is fused into the instruction of its only user
    bool absorbs = false;   // whether one of its arguments is fused into its instruction
    std::optional<ConductionParts> conduction;  // if set, these nodes replace its arguments
  };

  template <class Visit>
  void for_each_arg(NodeId id, const Visit& visit) const {
    if (const auto& parts = facts_[id].conduction) {
      for (const NodeId part : *parts) visit(part);
    } else {
      graph_.for_each_arg(graph_[id], visit);
    }
  }

  void find_conductions(std::span<const NodeId> results) {
    std::vector<bool> needed(facts_.size());
    for (const NodeId id : results) needed[id] = true;
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      if (!needed[*id]) continue;
      if (graph_[*id].on.place) facts_[*id].conduction = as_conduction(graph_, *id);
      for_each_arg(*id, [&](NodeId arg) { needed[arg] = true; });
    }
    std::erase_if(order_, [&](NodeId id) { return !needed[id]; });
  }

  // Whether a node calls a function that takes all its points at once.
  [[nodiscard]] bool is_call(NodeId id) const {
    return graph_[id].op == Op::call && !graph_.external(graph_[id]).runs_on_rows();
  }
  // 1 if `user` needs all the rows of `arg` and so must run in a later pass, and otherwise 0.
  [[nodiscard]] std::uint32_t wait(NodeId user, NodeId arg) const {
    const Op op = graph_[user].op;
    return is_call(user) || (is_shift(op) && graph_[arg].op != Op::state) ? 1 : 0;
  }

  // Calls are scheduled as early as possible, which brings them together in one pass. All other
  // nodes are scheduled as late as possible, so that little has to be kept from one pass to the
  // next.
  void schedule(std::span<const NodeId> results) {
    std::uint32_t last = 0;
    for (const NodeId id : order_) {
      std::uint32_t& pass = facts_[id].pass;
      for_each_arg(id,
                   [&](NodeId arg) { pass = std::max(pass, facts_[arg].pass + wait(id, arg)); });
    }
    for (const NodeId id : results) last = std::max(last, facts_[id].pass);
    for (const NodeId id : order_) {
      if (!is_call(id)) facts_[id].pass = last;
    }
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      for_each_arg(*id, [&](NodeId arg) {
        facts_[arg].pass = std::min(facts_[arg].pass, facts_[*id].pass - wait(*id, arg));
      });
    }
    once.resize(last + 1);
    each_run.resize(last + 1);
    each_run.back().singles.reserve(order_.size());
  }

  void count_uses() {
    for (const NodeId id : order_) {
      const Node& node = graph_[id];
      facts_[id].whole = is_call(id);
      for_each_arg(id, [&](NodeId arg) {
        Facts& own = facts_[arg];
        ++own.uses;
        own.spread |= node.on.place;
        own.whole |= own.pass != facts_[id].pass || graph_[arg].on.run != node.on.run;
      });
    }
    for (const NodeId id : outputs_) {
      facts_[id].whole |= !graph_[id].on.run;
      facts_[id].spread = true;
    }
  }

  // Fuses a node with one of its arguments if both are plain arithmetic, which saves a store and a
  // load.
  void choose_pair(NodeId id) {
    if (!is_plain(graph_[id].op) && graph_[id].op != Op::negative) return;
    if (facts_[id].conduction) return;
    for_each_arg(id, [&](NodeId arg) {
      Facts& own = facts_[arg];
      if (facts_[id].absorbs || !is_plain(graph_[arg].op) || !graph_[arg].on.place) return;
      if (own.uses > 1 || own.whole || own.absorbs || own.conduction || is_output(arg)) return;
      own.absorbed = facts_[id].absorbs = true;
    });
  }
  [[nodiscard]] bool is_output(NodeId id) const {
    return std::ranges::find(outputs_, id) != outputs_.end();
  }

  [[nodiscard]] Slot output(std::size_t i) const {
    const auto pitch = static_cast<std::uint32_t>(outputs_.size() * lanes);
    return {i * lanes, pitch, pitch, in_output};
  }

  Slot choose_place(NodeId id) {
    const Node& node = graph_[id];
    const auto take = [](std::size_t& used, std::size_t rows) {
      return std::exchange(used, used + rows * lanes);
    };
    if (!node.on.place) return {take(memory, 1)};
    if (node.op == Op::state) {
      const std::uint32_t array = std::min(node.index, last_state);
      // NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange): each state has an area
      const auto area = static_cast<Area>(in_state + array);
      return {(node.index - array) * rows_ * lanes, lanes, lanes, area};
    }
    if (facts_[id].whole) return {take(whole, rows_), lanes, lanes, in_whole};
    if (is_output(id) && node.op != Op::input && !is_shift(node.op))
      return output(static_cast<std::size_t>(std::ranges::find(outputs_, id) - outputs_.begin()));
    if (is_shift(node.op) && views_ < areas) return {0, 0, lanes, static_cast<Area>(views_++)};
    if (free_.empty()) return {take(memory, std::min(rows_, block_rows)), 0, lanes};
    const Slot place = free_.back();
    free_.pop_back();
    return place;
  }

  [[nodiscard]] Instruction instruction(NodeId id) const {
    const Node& node = graph_[id];
    Instruction made{.op = node.op,
                     .args = {place(node.args[0]), place(node.args[1]), place(node.args[2])},
                     .result = place(id),
                     .input = node.index,
                     .table = graph_.table(node),
                     .function = node.op == Op::call ? &graph_.external(node) : nullptr,
                     .spread = facts_[id].spread};
    if (const auto& parts = facts_[id].conduction) {
      const auto [lower, upper, rest, u] = *parts;
      made.args = {place(lower), place(upper), place(rest)};
      made.conducted = place(u);
    }
    if (!facts_[id].absorbs) return made;
    made.swapped = !facts_[node.args[0]].absorbed;
    const Node& first = graph_[node.args[made.swapped ? 1 : 0]];
    made.then = std::exchange(made.op, first.op);
    made.args = {place(first.args[0]), place(first.args[1]), made.args[made.swapped ? 0 : 1]};
    if (made.then == Op::negative) made.args[2] = made.args[0];
    return made;
  }

  void release_args(NodeId id) {
    for_each_arg(id, [&](NodeId arg) {
      Facts& own = facts_[arg];
      if (own.absorbed) return release_args(arg);
      if (--own.uses == 0 && own.place.area == in_memory && own.place.pitch != 0)
        free_.push_back(own.place);
    });
  }

  void compile(NodeId id) {
    const Node& node = graph_[id];
    const Slot own = facts_[id].place = choose_place(id);
    Pass& pass = (node.on.run ? each_run : once)[facts_[id].pass];
    if (node.op == Op::constant) {
      constants.emplace_back(own.offset, node.value);
    } else if (is_call(id)) {
      auto call = std::ranges::find(pass.calls, &graph_.external(node), &Call::function);
      if (call == pass.calls.end()) call = pass.calls.insert(call, {&graph_.external(node), {}});
      std::vector<Slot>& places = call->parts.emplace_back();
      for_each_arg(id, [&](NodeId arg) { places.push_back(place(arg)); });
      places.push_back(own);
    } else if (own.area >= in_neighbours) {
      pass.arrays.push_back(instruction(id));
      pass.arrays.back().args[1] = {
          std::exchange(memory, memory + std::min(rows_, block_rows) * lanes), 0, lanes};
    } else if (node.op != Op::state) {
      (node.on.place ? pass.arrays : pass.singles).push_back(instruction(id));
    }
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      if (outputs_[i] != id || (own.area == in_output && own.offset == i * lanes)) continue;
      (node.on.run ? pass : fixed_outputs).arrays.push_back({Op::copy, {own, own, own}, output(i)});
    }
    release_args(id);
  }

  const Graph& graph_;
  std::span<const NodeId> outputs_;
  std::size_t rows_;
  std::vector<NodeId> order_;
  std::vector<Facts> facts_;
  std::vector<Slot> free_;
  std::size_t views_ = in_neighbours;
};

Program::Program(Graph& graph, std::span<const Expr> arrays, std::span<const Expr> singles,
                 const Shape& shape, Fetch fetch)
    : shape_(shape) {
  std::vector<NodeId> results;
  for (const auto& group : {arrays, singles}) {
    for (const Expr& expr : group) results.push_back(graph.id_of(expr));
  }
  Compiler compiled(graph, results, arrays.size(), shape.rows);
  memory_.resize(compiled.memory);
  whole_.resize(compiled.whole);
  for (const auto& [offset, value] : compiled.constants)
    std::fill_n(&memory_[offset], lanes, value);
  for (const NodeId id : std::span(results).subspan(arrays.size()))
    singles_.push_back(compiled.place(id).offset);
  for (const Pass& pass : compiled.once)
    execute(pass, fetch, shape.rows, {memory_.data(), whole_.data()});
  each_run_ = std::move(compiled.each_run);
  fixed_outputs_ = std::move(compiled.fixed_outputs);

  std::size_t most = 0;
  for (const Pass& pass : each_run_) {
    for (const Call& call : pass.calls) {
      std::size_t rows = 0;
      for (const auto& part : call.parts) rows += part.back().pitch == 0 ? 1 : shape.rows;
      most = std::max(most, call.parts[0].size() * rows * lanes);
    }
  }
  call_buffer_.resize(most);
}

}  // namespace thetastep::detail
