#pragma once

#include "expression/graph.hpp"
#include "panel/lagged_columns.hpp"

namespace capmetrics::detail {

// Evaluates vertices over a whole panel. Lags recur, so they are cached for the evaluator's
// lifetime.
class PanelEvaluator {
 public:
  PanelEvaluator(const Graph& graph, const Panel& panel, const std::vector<Values>& columns,
                 Values parameters);

  void fill(const std::vector<Id>& ids, const std::vector<Output>& out);

  // Returns each vertex as a lag of a column. The columns live as long as the evaluator.
  std::vector<Lagged> as_lags(const std::vector<Id>& ids);

 private:
  const double* input(Id id);
  void fill_shift(Id id, Output out);

  const Graph* graph_;
  Panel panel_;
  const std::vector<Values>* columns_;
  Values parameters_;
  std::map<Id, Buffer<>> kept_;
};

}  // namespace capmetrics::detail
