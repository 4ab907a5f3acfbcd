// The equipment stock in each row of an embodied model's sample, at any gamma.
#pragma once

#include "capmetrics/embodied.hpp"
#include "vintage_sum.hpp"

namespace capmetrics::detail {

class SampleStocks {
 public:
  // Checks the model's histories. The model must outlive this.
  explicit SampleStocks(const EmbodiedModel& model);

  [[nodiscard]] const Panel& sample() const { return model_->sample; }
  [[nodiscard]] Index periods() const { return model_->history.span(); }

  // The base period only adds a constant. The middle one keeps the powers furthest from overflow.
  [[nodiscard]] double from_base(Index period) const {
    return static_cast<double>(period) - static_cast<double>(periods()) / 2;
  }

  // Calls use(sample row, stock) for the sample's units first to last. `quality` is by period.
  template <class T, class Use>
  void each(const std::vector<T>& quality, const T& zero, Index first, Index last, Use use) const {
    std::vector<T> stocks(model_->history.longest_unit());
    const Units sample(model_->sample);
    const Row* rows = model_->rows.data();
    for (Index index = first; index < last; ++index) {
      const Unit& unit = histories_[index];
      sum_(unit, unit.size(), quality.data(), zero, stocks.data());
      const Index end = sample[index].end;
      for (Index row = sample[index].begin; row < end; ++row)
        use(row, stocks[rows[row] - unit.begin]);
    }
  }

 private:
  const EmbodiedModel* model_;
  VintageSum sum_;
  std::vector<Unit> histories_;  // of each unit in the sample, up to its last row there
};

}  // namespace capmetrics::detail
