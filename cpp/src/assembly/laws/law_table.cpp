#include "assembly/laws/law_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <span>
#include <vector>

namespace thetastep::detail {

namespace {

// A function is scanned for peaks at this many points, or if it expects them at up to 32 times as
// many. More points find narrower peaks at more cost, and the figures are empirical.
constexpr std::size_t least_samples = 256;

// Whether a row holds a value that is not finite. Separate sums let the compiler use vectors.
bool has_gap(const double* row) {
  std::array<double, 4> sums{};
  for (std::size_t i = 0; i < lanes; ++i) sums[i % sums.size()] += 0 * row[i];
  return std::isnan((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

// Collects points that lie in different pieces, and reads them a row at a time.
class LaneBatch {
 public:
  explicit LaneBatch(Polynomial::Reading what) : what_(what) {}

  void add(const Polynomial* piece, double a, double b, double* out) {
    pieces_[count_] = piece;
    a_[count_] = a;
    b_[count_] = b;
    places_[count_] = out;
    if (++count_ == lanes) flush();
  }
  void flush() {
    if (count_ == 0) return;
    std::fill(pieces_.begin() + static_cast<std::ptrdiff_t>(count_), pieces_.end(), pieces_[0]);
    std::array<double, lanes> found{};
    kernels().read_lanes(pieces_.data(), what_, a_.data(), b_.data(), found.data());
    for (std::size_t i = 0; i < count_; ++i) *places_[i] = found[i];
    count_ = 0;
  }

 private:
  Polynomial::Reading what_;
  std::size_t count_ = 0;
  std::array<const Polynomial*, lanes> pieces_{};
  std::array<double, lanes> a_{}, b_{};
  std::array<double*, lanes> places_{};
};

}  // namespace

LawTable::LawTable(std::span<const Formula> formulas, const Setting& setting)
    : setting_(setting), scan_(setting.expects_peaks ? 0 : 2 * least_samples) {
  functions_.reserve(formulas.size());
  for (const Formula& formula : formulas)
    functions_.emplace_back(PolynomialFitter(formula, scan_, setting.jumps));
  reserve();
}

LawTable::LawTable(const Field::Law& law, std::span<const double> positions, const Setting& setting)
    : setting_(setting), law_(&law), positions_(positions) {
  constexpr std::size_t most = 32 * least_samples;
  constexpr std::size_t budget = std::size_t{1} << 20U;  // For all the positions together.
  const std::size_t samples =
      std::clamp(setting.expects_peaks ? budget / positions.size() : 0, least_samples, most);
  x_.resize(samples);
  slopes_.resize(samples);
  scan_.resize(2 * samples);
  functions_.reserve(positions.size());
  for (const double x : positions) {
    const auto function = [this, x](std::span<const double> u, std::span<double> out) {
      std::fill_n(x_.begin(), u.size(), x);
      sample(u, out);
    };
    functions_.emplace_back(PolynomialFitter(function, scan_, setting.jumps));
  }
  reserve();
}

void LawTable::reserve() {
  // A single function gets room for this many pieces, so that steps seldom allocate. With a
  // function for each node, that would take too much memory.
  constexpr std::size_t pieces = 2048;
  if (functions_.size() == 1) functions_[0].reserve(pieces);
}

void LawTable::sample(std::span<const double> u, std::span<double> out) {
  law_->call({std::span(x_).first(u.size()), 0, u, std::span(slopes_).first(u.size())}, out);
}

// Compares the table with the caller's function, at points that are spread over its range and
// at both ends of its pieces, which shows a jump that has moved. Discards it all if they differ.
void LawTable::drop_what_changed() {
  constexpr std::size_t most_points = 96;  // For one call, and for a single function.
  constexpr double least_inset = 1e-9;     // Keeps a point clear of a jump at the end of its piece.
  constexpr double golden = 0.6180339887498949;  // Its multiples spread evenly.
  in_doubt_ = false;
  std::array<double, most_points> u{}, found{};
  std::array<PiecewisePolynomial*, most_points> owners{};
  std::size_t count = 0;
  bool agrees = true;
  const auto compare = [&] {
    if (count > 0) sample(std::span(u).first(count), std::span(found).first(count));
    for (std::size_t i = 0; i < count; ++i)
      agrees &= owners[i]->agrees_with(u[i], found[i], setting_.scales[0]);
    count = 0;
  };
  const std::size_t points = std::max<std::size_t>(most_points / functions_.size(), 4);
  for (std::size_t f = 0; f < functions_.size(); ++f) {
    const auto pieces = functions_[f].pieces();
    for (std::size_t k = 0; !pieces.empty() && k < points; ++k) {
      const double share = std::fmod(static_cast<double>(k + f + 1) * golden, 1);
      const Polynomial& piece = pieces[k * pieces.size() / points];
      const double inset = least_inset * (piece.to - piece.from);
      u[count] = std::array{std::lerp(pieces.front().from, pieces.back().to, share),
                            piece.from + inset, piece.to - inset}[k % 3];
      x_[count] = positions_[f];
      owners[count] = &functions_[f];
      if (++count == most_points) compare();
    }
  }
  compare();
  if (agrees) return;
  for (PiecewisePolynomial& function : functions_) function.clear();
  for (std::optional<Reader>& own : readers_) {
    if (own) own->forget();
  }
}

LawTable::Reader& LawTable::reader(Polynomial::Reading what) {
  std::optional<Reader>& own = readers_[what];
  return own ? *own : own.emplace(*this, what);
}

Expr LawTable::read(Graph& graph, Polynomial::Reading what, const Expr& u, const Expr& from,
                    const Expr& number) {
  if (what == Polynomial::mean && !u.same(from))
    return graph.call(reader(what), std::array{u, from, number});
  // A neighbour's reading is copied from that neighbour, and not made again.
  if (u.graph != nullptr && !dependence(number).place) {
    if (const Node node = graph[u.id]; node.op == Op::previous || node.op == Op::next)
      return shifted(read(graph, what, graph.expr(node.args[0]), graph.expr(node.args[0]), number),
                     node.op == Op::next ? 1 : 0);
  }
  return graph.call(reader(what == Polynomial::slope ? what : Polynomial::value),
                    std::array{u, Expr(), number});
}

LawTable::Reader::Reader(LawTable& table, Polynomial::Reading what)
    : table_(table),
      what_(what),
      hints_(table.setting_.rows * lanes),
      last_(3 * hints_.size()),
      remembers_(table.setting_.rows) {
  hints_.fill(0);
  forget();
}

void LawTable::Reader::evaluate(std::span<const std::span<double>> args, std::span<double> out) {
  if (table_.in_doubt_) table_.drop_what_changed();
  out[0] = table_.functions_[static_cast<std::size_t>(args[2][0])].read(
      what_, args[0][0], args[1][0], table_.setting_.scales[0]);
}

// With `only_missing`, the entries of the result that are not NaN are left as they are.
template <bool Mean>
void LawTable::Reader::read_each(const Elementwise& job, std::size_t first, bool only_missing) {
  constexpr std::size_t row_bytes = lanes * sizeof(double);
  const bool is_single = table_.functions_.size() == 1;
  std::array<bool, Program::block_rows> is_new{};
  LaneBatch batch(what_);
  for (std::size_t row = 0; row < job.rows; ++row) {
    const double* const a = job.a.first + row * job.a.pitch;
    const double* const b = Mean ? job.b.first + row * job.b.pitch : a;
    const double* const numbers = job.c.first + row * job.c.pitch;
    double* const out = job.out.first + row * job.out.pitch;
    if (only_missing && !has_gap(out)) continue;
    const double* const last = &last_[3 * lanes * (first + row)];
    // NOLINTBEGIN(bugprone-suspicious-memory-comparison): equal bits are what is asked
    if (remembers_[first + row] && std::memcmp(a, last, row_bytes) == 0 &&
        (!Mean || std::memcmp(b, last + lanes, row_bytes) == 0)) {
      std::memcpy(out, last + 2 * lanes, row_bytes);
      continue;
    }
    // NOLINTEND(bugprone-suspicious-memory-comparison)
    is_new[row] = is_single;
    std::uint32_t* const hints = &hints_[lanes * (first + row)];
    PiecewisePolynomial* function = table_.functions_.data();
    std::span pieces = function->pieces();
    for (std::size_t i = 0; i < lanes; ++i) {
      if (only_missing && !std::isnan(out[i])) continue;
      const double p = a[i];
      const double q = b[i];
      if (std::isnan(p)) {
        out[i] = p;
        continue;
      }
      if (!is_single) {
        function = &table_.functions_[static_cast<std::size_t>(numbers[i])];
        pieces = function->pieces();
      }
      const auto holds = [&](std::size_t k, double u) {
        return k < pieces.size() && u >= pieces[k].from && u < pieces[k].to;
      };
      std::size_t k = hints[i];
      if (!holds(k, p)) [[unlikely]]
        hints[i] = static_cast<std::uint32_t>(k = function->find(p));
      if (holds(k, p) && (!Mean || holds(k, q))) [[likely]] {
        batch.add(&pieces[k], p, q, out + i);
        continue;
      }
      // New pieces would move those that the batch points to.
      if (!function->covers(p) || !function->covers(q)) batch.flush();
      out[i] = function->read(what_, p, q, table_.setting_.scales[i]);
      pieces = function->pieces();
    }
  }
  batch.flush();
  for (std::size_t row = 0; row < job.rows; ++row) {
    if (!is_new[row]) continue;
    double* const last = &last_[3 * lanes * (first + row)];
    std::memcpy(last, job.a.first + row * job.a.pitch, row_bytes);
    if (Mean) std::memcpy(last + lanes, job.b.first + row * job.b.pitch, row_bytes);
    std::memcpy(last + 2 * lanes, job.out.first + row * job.out.pitch, row_bytes);
    remembers_[first + row] = true;
  }
}

void LawTable::Reader::evaluate_rows(const Elementwise& job, std::size_t first) {
  // Up to this many pieces, it is quicker to read all the points in each piece than to look them
  // up.
  constexpr std::size_t few_pieces = 5;
  if (table_.in_doubt_) table_.drop_what_changed();
  const auto pieces = table_.functions_[0].pieces();
  const bool has_few = table_.functions_.size() == 1 && pieces.size() <= few_pieces;
  if (has_few && !kernels().read_pieces(pieces.data(), pieces.size(), what_, job)) return;
  what_ == Polynomial::mean ? read_each<true>(job, first, has_few)
                            : read_each<false>(job, first, has_few);
}

Expr LawTable::Reader::partial(std::size_t which, std::span<const Expr> args, const Expr& value) {
  const Expr& own = args[which];
  if (what_ == Polynomial::slope) return 0;
  if (what_ == Polynomial::value)
    return table_.read(*value.graph, Polynomial::slope, own, own, args[2]);
  // Across a smaller gap, as in a tail that underflows, the quotient of rounding errors overflows.
  constexpr double least_gap = 1e-150;
  const Expr gap = own - args[1 - which];
  return select(Expr(least_gap) < absolute(gap),
                (table_.read(*value.graph, Polynomial::value, own, own, args[2]) - value) / gap, 0);
}

}  // namespace thetastep::detail
