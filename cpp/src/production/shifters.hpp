// The regressors that shift output and are no input: a constant or period effects, other effects,
// and controls.
#pragma once

#include "base/renumbering.hpp"
#include "capmetrics/production.hpp"
#include "production/terms.hpp"

namespace capmetrics::detail {

// Those that repeat earlier ones are left out. The model must outlive this.
class Shifters {
 public:
  // For the first stage: in every row.
  Shifters(const Panel& panel, const Production& model);
  // For the second: in `rows`, with the effects and controls of the row before each as well.
  Shifters(const Panel& panel, const Production& model, Rows rows);

  [[nodiscard]] Index size() const { return periods_.levels + std::ssize(terms_); }

  // Writes them into the block's first columns, for the positions from `begin` on.
  void fill(Index begin, MatrixXd& block) const;

  // Columns, with a row for each position, less their least-squares fit on these.
  [[nodiscard]] MatrixXd taken_out_of(MatrixXd columns) const;

 private:
  struct Term {  // a control, or else one group's dummy
    Index lag;
    const double* values;
    double origin;
    const Code* groups;
    Code group;
  };

  void add_terms(const Production& model, Index lag);
  void drop_repeated();

  std::vector<Row> rows_;  // empty for all
  Index count_;
  Renumbered periods_;
  std::vector<Term> terms_;
};

}  // namespace capmetrics::detail
