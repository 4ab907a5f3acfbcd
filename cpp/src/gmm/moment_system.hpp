// A GMM system compiled for one sample: the passes over its rows that give
//
//   g = sum z e / n,   G = dg / d parameters,   S = sum k(i, j) (z e)_i (z e)_j' / n.
//
// Instruments are made orthonormal when the system is built. The default first-step weights are
// then the identity, and the moment covariance is as well conditioned as the model allows.
// Everything here is in those coordinates; `basis` converts back to the user's instruments.
#pragma once

#include "capmetrics/gmm.hpp"
#include "expression/evaluator.hpp"
#include "expression/separation.hpp"
#include "expression/tape.hpp"
#include "regression/score_covariance.hpp"

namespace capmetrics::detail {

struct MomentValues {
  VectorXd means;
  MatrixXd jacobian;
  VectorXd spread;  // the root mean square of each moment's residual
};

using Residuals = std::vector<Buffer<>>;  // one for each equation

// One equation whose residual no expression can state, as when it holds a capital stock.
struct ComputedEquation {
  std::string name;
  // Returns a matrix on the sample. Its columns are the residual, and then each of the residual's
  // derivatives.
  std::function<MatrixXd(Values parameters)> with_derivatives;
  // Removes from a residual the same effects that were removed from the instruments.
  std::function<void(double* residual)> remove_effects;
};

class MomentSystem {
 public:
  // If `panel` is part of a larger panel, `origins` gives the position of each of its rows in the
  // larger panel.
  MomentSystem(const Panel& panel, const std::vector<Values>& columns, const GmmSystem& system,
               std::span<const bool> eligible, Rows origins = {});
  // Every row of `sample` is used. If `mean` is not empty, it is subtracted from the moments.
  MomentSystem(const Panel& sample, std::vector<std::string> parameters, ComputedEquation equation,
               const std::vector<Column>& instruments, const Dependence& dependence, Values mean);
  MomentSystem(const MomentSystem& source, const Panel& panel, Rows positions, Codes clusters,
               Values mean);

  [[nodiscard]] Rows rows() const { return rows_; }
  [[nodiscard]] const Panel& sample() const { return sample_; }
  [[nodiscard]] const ScoreCovariance& score_covariance() const { return score_covariance_; }
  [[nodiscard]] Index size() const { return std::ssize(program_.moments); }
  [[nodiscard]] const std::vector<std::string>& parameters() const { return program_.parameters; }
  [[nodiscard]] Index equation_count() const { return std::ssize(program_.equations); }
  [[nodiscard]] Index equation_of(Index moment) const { return program_.moments[moment].equation; }
  [[nodiscard]] const std::string& equation_name(Index equation) const {
    return program_.equations[equation].name;
  }
  [[nodiscard]] const std::string& moment_name(Index moment) const {
    return program_.moments[moment].name;
  }

  // The user's moments equal the transpose of this matrix times the orthonormalised moments.
  [[nodiscard]] const MatrixXd& basis() const { return basis_; }

  [[nodiscard]] MomentValues evaluate(Values parameters) const;
  [[nodiscard]] Residuals residuals(Values parameters) const;
  [[nodiscard]] VectorXd means(const Residuals& residuals) const;
  [[nodiscard]] MatrixXd covariance(const Residuals& residuals) const;

  // The covariance around `center` of the instruments times `residuals`. If the system's own
  // covariance is classical, this one is robust.
  [[nodiscard]] MatrixXd covariance_around(const Residuals& residuals,
                                           const VectorXd& center) const;

  // For each equation, its residual's derivative in a direction of the parameters, less any unit
  // effects.
  [[nodiscard]] Residuals derivatives_along(Values parameters, const VectorXd& direction) const;

  [[nodiscard]] const double* instrument(Index moment) const {
    return instruments_[program_.moments[moment].instrument].data();
  }

  // The Jacobian less its regression on the moments, given multipliers S^-1 g. It gives both the
  // exact gradient of the CUE objective and Kleibergen's statistic.
  [[nodiscard]] MatrixXd purged_jacobian(Values parameters, const Residuals& residuals,
                                         const VectorXd& multipliers) const;

  // The inputs that TermSums needs in order to replace the rows by sums. The separated terms read
  // `data_columns`.
  [[nodiscard]] std::optional<std::vector<SeparatedExpression>> separated(
      const std::vector<bool>& is_inner) const;
  [[nodiscard]] Columns data_columns() const;
  void remove_unit_effects(Index equation, double* values) const;
  [[nodiscard]] bool is_centered() const { return program_.center; }
  [[nodiscard]] const VectorXd& offset() const { return offset_; }

 private:
  struct Moment {
    std::string name;
    Index equation;
    Index instrument;
  };
  struct CompiledEquation {
    std::string name;
    bool unit_effects;
    Index first_moment;
    Index moments;
    std::vector<std::pair<Index, Index>> slopes;  // a parameter, and its output on the full tape
  };
  struct InstrumentSet {
    Index first;
    Index count;
    Index equation;  // the first equation that uses these instruments
  };
  struct Program {
    std::vector<std::string> parameters;
    std::vector<CompiledEquation> equations;
    std::vector<Moment> moments;
    std::vector<InstrumentSet> sets;
    std::shared_ptr<const Graph> graph;
    std::vector<Id> residuals;       // vertices of `graph`
    Tape values;                     // the residuals
    Tape full;                       // the residuals, then their derivatives
    std::vector<Index> value_terms;  // where each input of `values` is among those of `full`
    Dependence dependence;
    bool center = false;
    std::optional<ComputedEquation> computed;  // if set, it is used in place of the tapes
  };

  void compile(Graph& graph, const GmmSystem& system, std::vector<Id>& instrument_ids);
  void read_sample(const Panel& panel, PanelEvaluator& evaluator, std::vector<Id> ids,
                   std::span<const bool> eligible);
  void check_counts() const;
  void set_dependence(Codes clusters);
  void orthonormalize();
  void demean(double* values) const;
  [[nodiscard]] VectorXd centers(const Residuals& residuals) const;
  [[nodiscard]] MomentValues evaluate(Values parameters, const Columns& instruments) const;
  [[nodiscard]] MomentValues means_of(const MatrixXd& computed, const Columns& instruments) const;

  Program program_;
  std::vector<Row> rows_;
  Panel sample_ = Panel::balanced(0, 1);
  ScoreCovariance score_covariance_{sample_, {}};
  std::vector<Buffer<>> terms_;  // the subexpressions without parameters, on the sample
  std::vector<Buffer<>> instruments_;
  MatrixXd basis_;
  VectorXd offset_;  // subtracted from the moments of a bootstrap draw
};

}  // namespace capmetrics::detail
