// A law of the solution, tabulated as piecewise polynomials, which a Program reads in place of the
// law. A table is the only way to the exact mean of a law. It is also quicker to read than a long
// formula or a called function, and gives a called function an exact slope.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include <thetastep/field.hpp>

#include "formula/analysis/piecewise_polynomial.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// The law may differ from node to node or from member to member, so the table holds a list of
// functions. Each reading names its function by a number.
class LawTable {
 public:
  using Jumps = PolynomialFitter::Jumps;

  struct Setting {
    Jumps jumps;
    bool expects_peaks;    // Whether to search for narrow peaks with all care.
    std::size_t rows;      // Of the arrays on which the table is read.
    const double* scales;  // For each lane, the typical size of the changes in the solution.
  };

  // In each formula the solution takes the place of the time.
  LawTable(std::span<const Formula> formulas, const Setting& setting);
  // Makes one function of the solution for each of the positions.
  LawTable(const Field::Law& law, std::span<const double> positions, const Setting& setting);
  LawTable(const LawTable&) = delete;
  LawTable& operator=(const LawTable&) = delete;

  // The value or the slope at `u`, or the mean between `from` and `u`. It is NaN where `u` is. The
  // derivative of a slope counts as 0.
  Expr read(Graph& graph, Polynomial::Reading what, const Expr& u, const Expr& from,
            const Expr& number);
  // Says that the caller's function may have changed, so that the next reading first compares the
  // function with the table.
  void forget() { in_doubt_ = law_ != nullptr; }

 private:
  // One kind of reading, as a function of `u`, `from` and the number.
  class Reader final : public External {
   public:
    Reader(LawTable& table, Polynomial::Reading what);
    void evaluate(std::span<const std::span<double>> args, std::span<double> out) override;
    [[nodiscard]] bool runs_on_rows() const override { return true; }
    void evaluate_rows(const Elementwise& job, std::size_t first) override;
    Expr partial(std::size_t which, std::span<const Expr> args, const Expr& value) override;
    void forget() { remembers_.fill(false); }

   private:
    template <bool Mean>
    void read_each(const Elementwise& job, std::size_t first, bool only_missing);

    LawTable& table_;
    Polynomial::Reading what_;
    Buffer<std::uint32_t> hints_;  // The piece in which each point last lay.
    // The last arguments and results of each row. An iteration reads a law several times at one
    // state, and a search moves only a few nodes.
    Buffer<double> last_;
    Buffer<bool> remembers_;
  };

  Reader& reader(Polynomial::Reading what);
  void reserve();
  void drop_what_changed();
  void sample(std::span<const double> u, std::span<double> out);

  Setting setting_;
  const Field::Law* law_ = nullptr;
  std::span<const double> positions_;
  bool in_doubt_ = false;
  std::vector<double> x_, slopes_, scan_;
  std::vector<PiecewisePolynomial> functions_;
  std::array<std::optional<Reader>, 3> readers_;
};

}  // namespace thetastep::detail
