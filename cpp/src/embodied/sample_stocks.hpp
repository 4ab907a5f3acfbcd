// The equipment stock in each row of an embodied model's sample, at any gamma.
#pragma once

#include "capmetrics/embodied.hpp"
#include "measure/vintage_sum.hpp"

namespace capmetrics::detail {

class SampleStocks {
 public:
  // Checks the model's histories. The model must outlive this object.
  explicit SampleStocks(const EmbodiedModel& model);

  [[nodiscard]] const Panel& sample() const { return model_->sample; }
  [[nodiscard]] Index periods() const { return model_->history.span(); }

  // The choice of base period only adds a constant to log J. The middle period is used, because it
  // keeps the powers of 1 + gamma furthest from overflow.
  [[nodiscard]] double from_base(Index period) const {
    return static_cast<double>(period) - static_cast<double>(periods()) / 2;
  }

  // Writes the stocks in the rows of one of the sample's units, as VintageSum::fill does.
  template <class Lanes>
  void fill(Index index, const double* quality, Buffer<>& scratch, double* out) const {
    const Unit own = sample_[index];
    const Unit& unit = histories_[index];
    if (is_tail_[index] != 0 && sum_.is_geometric()) {
      sum_.recur<Lanes>(unit, unit.size() - own.size(), unit.size(), quality, out);
      return;
    }
    scratch.resize(model_->history.longest_unit() * Lanes::width);
    sum_.fill<Lanes>(unit, unit.size(), quality, scratch.data());
    for (const Row row : model_->rows.subspan(own.begin, own.size()))
      out = std::copy_n(&scratch[(row - unit.begin) * Lanes::width], Lanes::width, out);
  }

 private:
  void find_histories(Index first, Index last);

  const EmbodiedModel* model_;
  Units sample_;
  VintageSum sum_;
  Buffer<Unit> histories_;     // each unit's history, up to its last row in the sample
  std::vector<char> is_tail_;  // whether the unit's sample rows are the last rows of its history
};

}  // namespace capmetrics::detail
