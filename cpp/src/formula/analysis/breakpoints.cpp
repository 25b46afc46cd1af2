// Finds breakpoints: directly for tables and declared times, and by bisection for formulas.

#include "formula/analysis/breakpoints.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "formula/operations.hpp"
#include "formula/table.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

struct Affine {
  double slope, offset;
};

// For each node of the graph, its slope and offset if the node has the form slope t + offset.
std::vector<std::optional<Affine>> lines(const Graph& graph) {
  std::vector<std::optional<Affine>> found;
  for (const Node& node : graph.nodes()) {
    std::optional<Affine> line;
    if (node.op == Op::constant) {
      line = Affine{0, node.value};
    } else if (node.op == Op::input) {
      if (node.on.run) line = Affine{1, 0};
    } else if (const auto a = found[node.args[0]], b = found[node.args[1]]; a && b) {
      if (node.op == Op::add) line = Affine{a->slope + b->slope, a->offset + b->offset};
      if (node.op == Op::subtract) line = Affine{a->slope - b->slope, a->offset - b->offset};
      if (node.op == Op::divide && b->slope == 0)
        line = Affine{a->slope / b->offset, a->offset / b->offset};
      if (node.op == Op::multiply && (a->slope == 0 || b->slope == 0)) {
        line = Affine{a->slope * b->offset + b->slope * a->offset, a->offset * b->offset};
      }
    }
    found.push_back(line);
  }
  return found;
}

bool can_jump(Op op) {
  return op == Op::less || op == Op::less_equal || op == Op::floor || op == Op::floor_divide ||
         op == Op::remainder;
}

bool can_bend(Op op) {
  return op == Op::absolute || op == Op::minimum || op == Op::maximum || op == Op::table;
}

// Finds the first time at which one node of a formula changes branch. The search halves each span
// of time in which the node's interval bounds allow more than one branch.
class BranchSearch {
 public:
  BranchSearch(Enclosure& enclosure, std::span<const NodeId> nodes, double from, double to)
      : enclosure_(enclosure),
        node_(enclosure.graph()[nodes.back()]),
        nodes_(nodes),
        from_(from),
        span_(to - from) {}

  std::optional<Breakpoint> first(double from, double to, int depth = 0) {
    if (has_one_branch(from, to)) {
      // Ruling out a span shows that halving works, and earns this many more false alarms.
      constexpr int reward = 2;
      patience_ = std::min(patience_ + reward, most_patience);
      return {};
    }
    if (depth == 0) start_ = branch(from_);
    const bool changed = branch(to) != start_;
    const double middle = from + (to - from) / 2;
    // Near t = 0, doubles are far denser than any run needs, so the depth is limited too.
    constexpr int most_halvings = 200;
    if (middle <= from || middle >= to || depth == most_halvings) {
      return changed ? std::optional(Breakpoint{from, to, to}) : std::nullopt;
    }
    // Once false alarms are no longer affordable, the node is just sampled at about this many
    // times. More samples would find shorter pulses, at more cost.
    constexpr double samples = 1024;
    if (!changed && !can_afford_false_alarm(from) && to - from < span_ / samples) return {};
    const auto early = first(from, middle, depth + 1);
    return early ? early : first(middle, to, depth + 1);
  }

 private:
  // A false alarm is a span whose bounds allow a change of branch, although its end is still on the
  // first branch. The bounds of a node such as t - t raise false alarms on every span, and those of
  // t - 0.999999999 t on all but very short spans. Returns whether the search may follow one more
  // false alarm, at the time `at`, and counts it if so.
  bool can_afford_false_alarm(double at) {
    // The budget grows as the search advances through the span. Its size is empirical, and trades
    // the time of a search against the chance of missing a brief change of branch.
    constexpr double first_budget = 5e4;
    constexpr double budget_over_span = 2e5;
    if (patience_ == 0 || false_alarms_ > first_budget + budget_over_span * ((at - from_) / span_))
      return false;
    --patience_;
    ++false_alarms_;
    return true;
  }

  // The branches of a node are numbered. Returns the lowest and the highest number that the bounds
  // allow between the two times.
  std::pair<double, double> branches(double from, double to) {
    enclosure_.evaluate(nodes_, {0, 0}, {from, to});
    const Interval& a = enclosure_[node_.args[0]];
    const Interval& b = enclosure_[node_.args[1]];
    const Interval& own = enclosure_[nodes_.back()];
    constexpr double undefined = std::numeric_limits<double>::max();
    if (own.empty()) return {undefined, undefined};
    const auto sides = [](bool only_first, bool only_second) {
      return std::pair{only_second && !only_first ? 1.0 : 0.0, only_first ? 0.0 : 1.0};
    };
    switch (node_.op) {
      case Op::absolute:
        return sides(a.low >= 0, a.high < 0);
      case Op::minimum:
      case Op::maximum:
        return sides(a.low >= b.high, a.high < b.low);
      case Op::table: {
        const Table& table = *enclosure_.graph().table(node_);
        return {interval_number(table, a.low), interval_number(table, a.high)};
      }
      case Op::remainder: {
        if (b.holds(0)) return {-undefined, undefined};
        const auto whole = [](double p, double q) { return evaluate(Op::floor_divide, p, q, 0); };
        return std::minmax({whole(a.low, b.low), whole(a.low, b.high), whole(a.high, b.low),
                            whole(a.high, b.high)});
      }
      default:
        return {own.low, own.high};
    }
  }
  bool has_one_branch(double from, double to) {
    const auto [low, high] = branches(from, to);
    return low == high;
  }
  double branch(double t) {
    const double number = branches(t, t).first;
    return std::isnan(number) ? std::numeric_limits<double>::max() : number;
  }

  Enclosure& enclosure_;
  const Node& node_;
  std::span<const NodeId> nodes_;
  double from_;
  double span_;
  double start_ = 0;  // the branch at the start of the search
  // The most false alarms in a row, which is enough to halve down to the depth limit twice.
  static constexpr int most_patience = 400;
  int patience_ = most_patience;
  int false_alarms_ = 0;
};

// Returns the largest subexpressions that depend on time alone and stand in a denominator or in the
// base of a power. Where one of them vanishes, the formula may be unbounded.
std::vector<NodeId> divisors_in_time(const Graph& graph, NodeId result) {
  std::vector<bool> divides(graph.nodes().size());
  std::vector<NodeId> found;
  const std::vector<NodeId> needed = graph.needed_for({&result, 1});
  for (std::size_t k = needed.size(); k-- > 0;) {
    const Node& node = graph[needed[k]];
    if (divides[needed[k]] && node.on.run && !node.on.place) found.push_back(needed[k]);
    for (std::size_t i = 0; i < arity(node.op); ++i) {
      if ((divides[needed[k]] && node.on.place) || (node.op == Op::divide && i == 1) ||
          (node.op == Op::power && i == 0))
        divides[node.args[i]] = true;
    }
  }
  return found;
}

// A breakpoint at `t`, bracketed by the rounding of `t` or of `scale`, whichever is larger.
Breakpoint around(double t, double scale) {
  const double margin = std::max(time_rounding(t, scale), std::numeric_limits<double>::min());
  return {t - margin, t, t + margin};
}

}  // namespace

int degree_in_time(const Formula& formula) {
  const Graph& graph = *formula.graph;
  std::vector<int> degrees;
  for (const Node& node : graph.nodes()) {
    const auto degree = [&] {
      if (!node.on.run) return 0;
      if (node.op == Op::input) return 1;
      const int a = degrees[node.args[0]];
      const int b = degrees[node.args[1]];
      const int most = std::max({a, b, degrees[node.args[2]]});
      if (most == 0 || node.op == Op::equal) return 0;
      if (node.on.place && (can_jump(node.op) || can_bend(node.op))) return no_polynomial;
      switch (node.op) {
        case Op::less:
        case Op::less_equal:
        case Op::floor:
        case Op::floor_divide:
          return 0;
        case Op::multiply:
          return std::min(a + b, no_polynomial);
        case Op::divide:
        case Op::remainder:
          return b == 0 ? a : no_polynomial;
        case Op::table:
          return graph.table(node)->kind() == Table::Kind::step ? 0 : a;
        case Op::copy:
        case Op::negative:
        case Op::absolute:
        case Op::add:
        case Op::subtract:
        case Op::minimum:
        case Op::maximum:
        case Op::select:
          return most;
        default:
          return no_polynomial;
      }
    };
    degrees.push_back(degree());
  }
  return degrees[formula.result];
}

void Breakpoints::add(std::shared_ptr<const Table> table) {
  jumps_ |= has_jumps(*table);
  degree_ = std::max(degree_, table->kind() == Table::Kind::step ? 0 : 1);
  tables_.push_back({std::move(table)});
}

void Breakpoints::add(std::shared_ptr<const std::vector<double>> increasing_times) {
  jumps_ = true;
  declared_.push_back(std::move(increasing_times));
}

void Breakpoints::add(const Formula& formula) {
  degree_ = std::max(degree_, degree_in_time(formula));
  Branches branches{Enclosure(formula), {}};
  const Graph& graph = branches.enclosure.graph();
  const auto straight = lines(graph);
  const NodeId result = branches.enclosure.result();
  for (const NodeId id : graph.needed_for({&result, 1})) {
    const Node& node = graph[id];
    if (!node.on.run || node.on.place || !(can_jump(node.op) || can_bend(node.op))) continue;
    const TableEntry* entry = graph.entry(node);
    jumps_ |= can_jump(node.op) || (entry != nullptr && entry->jumps);
    const auto line = straight[node.args[0]];
    if (entry != nullptr && line && line->slope > 0) {
      tables_.push_back({entry->table, line->slope, line->offset});
    } else {
      branches.nodes.push_back(graph.needed_for({&id, 1}));
    }
  }
  for (const NodeId id : divisors_in_time(graph, result)) {
    singularity_probes_.emplace_back(
        [enclosure = branches.enclosure, nodes = graph.needed_for({&id, 1}), id](double t) mutable {
          enclosure.evaluate(nodes, {0, 0}, {t, t});
          return 1 / enclosure[id].low;
        });
  }
  if (!branches.nodes.empty()) formulas_.push_back(std::move(branches));
}

Breakpoints Breakpoints::times(const Breakpoints& other) const {
  Breakpoints both = *this;
  both.tables_.insert(both.tables_.end(), other.tables_.begin(), other.tables_.end());
  both.declared_.insert(both.declared_.end(), other.declared_.begin(), other.declared_.end());
  both.formulas_.insert(both.formulas_.end(), other.formulas_.begin(), other.formulas_.end());
  both.singularity_probes_.insert(both.singularity_probes_.end(), other.singularity_probes_.begin(),
                                  other.singularity_probes_.end());
  both.jumps_ |= other.jumps_;
  both.degree_ = std::min(degree_ + other.degree_, no_polynomial);
  return both;
}

bool Breakpoints::is_singular_at(double after, double scale) const {
  // No bounded input falls to half its size within so few roundings of the time. An inverse square
  // root falls to under a third, since `after` is within one rounding of the jump.
  constexpr double roundings = 8;
  constexpr double least_fall = 2;
  const double soon = after + roundings * time_rounding(after, scale);
  return jumps_ && soon < scale &&
         std::ranges::any_of(
             singularity_probes_,
             [&](const auto& size_at) {
               return std::abs(size_at(after)) > least_fall * std::abs(size_at(soon));
             });
}

std::optional<Breakpoint> Breakpoints::next(double from, double to) const {
  std::optional<Breakpoint> first;
  const auto consider = [&](const Breakpoint& found) {
    if (found.at > from && found.at <= to && (!first || found.at < first->at)) first = found;
  };
  for (const auto& [table, slope, offset] : tables_) {
    const auto time = [slope = slope, offset = offset](double point) {
      return (point - offset) / slope;
    };
    double point = next_point(*table, slope * from + offset);
    if (time(point) <= from) point = next_point(*table, point);  // rounding found `from` again
    const double size =
        std::abs(offset) +
        (table->outside() == Table::Outside::repeat ? std::abs(table->points().front()) : 0);
    consider(around(time(point), size / slope));
  }
  for (const auto& times : declared_) {
    const auto later = std::ranges::upper_bound(*times, from);
    if (later != times->end()) consider(around(*later, 0));
  }
  for (auto& [enclosure, lists] : formulas_) {
    for (const std::vector<NodeId>& nodes : lists) {
      const double end = first ? first->before : to;
      if (end <= from) break;
      if (const auto found = BranchSearch(enclosure, nodes, from, end).first(from, end))
        consider(*found);
    }
  }
  return first;
}

std::size_t Breakpoints::list(double from, double to, std::span<Breakpoint> found) const {
  const TableOverTime* const only =
      tables_.size() == 1 && declared_.empty() && formulas_.empty() ? tables_.data() : nullptr;
  if (only == nullptr || only->table->outside() == Table::Outside::repeat) {
    const auto first = next(from, to);
    if (first) found[0] = *first;
    return first ? 1 : 0;
  }
  const auto time = [&](double point) { return (point - only->offset) / only->slope; };
  const double size = std::abs(only->offset) / only->slope;
  const auto points = only->table->points();
  std::size_t count = 0;
  for (auto point = std::ranges::upper_bound(points, from, {}, time);
       point != points.end() && count < found.size(); ++point) {
    const double at = time(*point);
    if (at > to) break;
    found[count++] = around(at, size);
  }
  return count;
}

}  // namespace thetastep::detail
