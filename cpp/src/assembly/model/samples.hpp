// A Field turned into checked numbers on the grid.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>

#include <thetastep/field.hpp>

#include "assembly/model/mesh.hpp"
#include "problem/input_access.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

enum class Sign : std::uint8_t { any, not_negative, positive };  // the last only for a law

// Where a field is needed, and so how layers inside a cell are averaged.
enum class Placement : std::uint8_t {
  halves,     // on each half cell: a smooth field's value at the node, or the mean over the volume
  cells,      // on each cell: the value at its middle, or the mean along it
  in_series,  // as `cells`, with the harmonic mean, which keeps a flux continuous
};

class Samples {
 public:
  // A field that varies in time has no values until update().
  Samples(const char* name, Field field, const Mesh& mesh, Placement placement,
          Sign sign = Sign::any);

  // Does nothing if it was last updated to `t`, unless that is forgotten.
  void update(const Mesh& mesh, double t);
  void forget_time() { time_ = std::numeric_limits<double>::quiet_NaN(); }
  // Frees the values of a field that is not needed again. They then read as NaN.
  void release();

  [[nodiscard]] const char* name() const { return name_; }
  [[nodiscard]] const Field& field() const { return field_; }
  [[nodiscard]] const FieldForm& form() const { return form_; }
  [[nodiscard]] bool varies() const { return varies_; }
  // Null unless it varies and its formula is known.
  [[nodiscard]] const Formula* formula() const { return varies() ? formula_of(form_) : nullptr; }
  [[nodiscard]] Sign sign() const { return sign_; }
  // Whether the two halves of a cell have one value.
  [[nodiscard]] bool on_cells() const { return placement_ != Placement::halves; }
  // The same everywhere, at every time.
  [[nodiscard]] bool uniform() const { return data_ == nullptr; }
  [[nodiscard]] bool zero() const { return uniform() && !varies() && constant_ == 0; }
  // Whether the two halves at a node can differ.
  [[nodiscard]] bool layered() const { return stride_ == 2; }

  [[nodiscard]] double at(std::size_t cell, std::size_t side) const {
    return uniform() ? constant_ : data_[first_ + cell * stride_ + side * side_stride_];
  }
  [[nodiscard]] double end(std::size_t side) const {
    return uniform() ? constant_ : data_[side * (size_ - 1)];
  }
  // One value a node, for a field placed on halves that is neither uniform nor layered.
  [[nodiscard]] std::span<const double> at_nodes() const { return {data_, size_}; }

 private:
  void take_function(const Mesh& mesh, bool of_position);
  void take_nodes(const Mesh& mesh, std::span<const double> values);
  void take_layers(const Mesh& mesh, const Layers& layers);
  void take_table(const Mesh& mesh, const Table& table);
  std::span<double> allocate(std::size_t size);
  std::span<const double> positions(const Mesh& mesh);
  // where(i) is called for a value that is refused.
  template <class Where>
  void check(std::span<const double> values, const Where& where) const;

  const char* name_;
  Field field_;
  FieldForm form_;
  bool varies_;
  Placement placement_;
  Sign sign_;
  double constant_ = 0;
  const double* data_ = nullptr;  // values on cells stand between those at the two ends
  std::size_t size_ = 0;
  std::size_t first_, stride_ = 1, side_stride_;
  Buffer<double> storage_;
  Buffer<double> middles_;
  std::unique_ptr<FormulaSampler> sampler_;
  double time_ = std::numeric_limits<double>::quiet_NaN();
};

}  // namespace thetastep::detail
