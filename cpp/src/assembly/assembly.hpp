// A Problem as M u' = A u + b(t), which is all that a stepper sees.
//
// Each row balances the two half cells at its node and is divided by their capacity, so the rows of
// M add up to 1 and a lumped M is the identity. Differences and elements share this one assembly:
// linear elements only add a coupling between the two halves of a cell to M, the decay and b.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <span>
#include <string>

#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>

#include "assembly/end.hpp"
#include "assembly/mesh.hpp"
#include "assembly/samples.hpp"
#include "kernels/kernels.hpp"
#include "support/buffer.hpp"
#include "support/text.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// The largest of each over all cells, per unit time.
struct CellRates {
  double diffusion = 0;  // k / (c h^2)
  double courant = 0;    // |v| / (c h)
  double peclet = 0;     // |v| h / k
  double decay = 0;      // r / c, or 0
  double transport = 0;  // one over the step at which forward Euler stops losing energy in the cell
};

class Assembly {
 public:
  // `label` starts every message, to name a member of an ensemble. What varies in time has no
  // values until update().
  Assembly(const Problem& problem, const Space& space, const std::string& label = {});

  // The unknowns are the nodes from first() on.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t first() const { return ends_[0].kind == End::Kind::fixed ? 1 : 0; }
  [[nodiscard]] bool periodic() const { return ends_[0].kind == End::Kind::periodic; }
  [[nodiscard]] bool consistent() const { return consistent_; }
  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] const std::array<End, 2>& ends() const { return ends_; }
  [[nodiscard]] const std::string& label() const { return label_; }

  // Whether all inner rows are equal. Then only the first, an inner and the last are stored.
  [[nodiscard]] bool uniform() const { return uniform_; }
  [[nodiscard]] bool repeats() const { return rows_.size() < size_; }
  [[nodiscard]] std::span<const Row> stored_rows() const { return rows_.span(); }
  [[nodiscard]] std::span<const double> stored_source() const { return source_.span(); }

  // The outer entries of the end rows couple to the boundary value, or wrap around if periodic.
  [[nodiscard]] const Row& row(std::size_t i) const { return rows_[stored(i)]; }
  [[nodiscard]] Row mass_row(std::size_t i) const {
    return consistent_ ? Row{mass_[stored(i)][0], 1, mass_[stored(i)][1]} : Row{0, 1, 0};
  }
  [[nodiscard]] double end_mass(std::size_t side) const {
    if (!consistent_ || periodic()) return 0;
    return mass_[stored(side * (size_ - 1))][side];
  }
  [[nodiscard]] double source(std::size_t i) const {
    return source_.empty() ? 0 : source_[stored(i)];
  }
  // What row i was divided by, and the same without the capacity.
  [[nodiscard]] double weight(std::size_t i) const;
  [[nodiscard]] double volume(std::size_t i) const;

  [[nodiscard]] bool has_source() const { return has_source_; }
  [[nodiscard]] bool has_flow() const { return has_flow_; }
  // Whether central differences have made a coupling negative.
  [[nodiscard]] bool has_negative_coupling() const { return oscillates_; }
  // Apart from the transfer coefficients of the ends.
  [[nodiscard]] bool operator_varies() const {
    return diffusion_.varies() || velocity_.varies() || decay_.varies();
  }
  [[nodiscard]] bool transfer_varies() const {
    return ends_[0].transfer.varies() || ends_[1].transfer.varies();
  }
  [[nodiscard]] bool source_varies() const { return load_.varies(); }
  [[nodiscard]] bool fields_vary() const { return operator_varies() || source_varies(); }
  [[nodiscard]] bool has_function_of_time() const {
    return fields_vary() || ends_[0].has_function() || ends_[1].has_function();
  }
  [[nodiscard]] bool matrix_varies() const { return operator_varies() || transfer_varies(); }

  // Each does nothing if what it covers is constant or was last evaluated at `t`.
  void update_operator(double t);
  void update_source(double t);
  // The operator and the transfer coefficients.
  void update_matrix(double t);
  // Makes the next updates call the problem's functions even at an unchanged time.
  void forget_times() { operator_time_ = source_time_ = never; }
  // Frees what is needed only to assemble; after this, rates() and weight() are not available.
  void release_samples();
  void release_source() { source_.resize(0); }

  // Adds scale A u, without the couplings to boundary values, to `out`.
  void add_product(double scale, std::span<const double> u, std::span<double> out) const;
  // Adds b(t) and those couplings, but not the mass terms, to `out`.
  void add_forcing(double t, std::span<const double> u, std::span<double> out) const;
  [[nodiscard]] CellRates rates() const;

  void require_cover(double from, double to) const;
  // `nodes` has a value for every node. complete() sets those that are not unknowns.
  void start(const Field& initial, double t, std::span<double> nodes,
             ThreadPool* pool = nullptr) const;
  void complete(double t, std::span<double> nodes) const;

  // Runs `work`, and puts the label before the message of any complaint about input.
  template <class Work>
  void labelled(const Work& work) const {
    if (label_.empty()) return work();
    try {
      work();
    } catch (const InvalidArgument& error) {
      refuse(label_, error.what());
    }
  }

 private:
  static constexpr double never = std::numeric_limits<double>::quiet_NaN();
  struct Transport;

  [[nodiscard]] std::size_t stored(std::size_t i) const {
    if (!repeats()) return i;
    return (i > 0 ? 1U : 0U) + (i + 1 == size_ ? 1U : 0U);
  }
  template <class Visit>
  void for_each_stored(const Visit& visit) const;
  template <class Visit>
  void for_each_half(std::size_t i, const Visit& visit) const;
  [[nodiscard]] double half_weight(std::size_t cell, std::size_t side) const;
  [[nodiscard]] double overlap(const Samples& density, std::size_t cell) const;
  [[nodiscard]] Transport transport(std::size_t cell, std::size_t side) const;
  [[nodiscard]] EndFlow end_flow(std::size_t side) const;
  void assemble_mass();
  void assemble_operator();
  void close_end(std::size_t side);
  void couple_ends();
  void assemble_source();

  std::string label_;
  Mesh mesh_;
  Advection advection_;
  bool consistent_;
  bool conservative_;
  Samples diffusion_, velocity_, decay_, load_, capacity_;
  std::array<End, 2> ends_;
  std::array<double, 2> transfers_{};
  std::size_t size_;
  bool has_source_, has_flow_;
  bool uniform_ = false;
  bool oscillates_ = false;
  double operator_time_ = never;
  double source_time_ = never;
  Buffer<Row> rows_;
  Buffer<std::array<double, 2>> mass_;
  Buffer<double> source_;
};

}  // namespace thetastep::detail
