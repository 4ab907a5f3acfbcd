// Instruments cannot remove measurement error from a polynomial, so both stages are linear. Every
// column below has the covariates removed.
//
// In the first stage, X holds the inputs and the proxy. W is X with each mismeasured input replaced
// by its instrument. The coefficients are
//
//   a = (W'X)^-1 W'y.
//
// Let h = X a. Under the proxy method, h leaves out the free inputs' terms. Let V = (h, x), where x
// holds the inputs whose elasticities b the second stage estimates. Let u = (1, -b), and let Z be
// the second stage's instruments. The second stage's equations Z'(V_t - rho V_{t-1}) u = 0 say that
// u is an eigenvector of
//
//   (Z'V_{t-1})^-1 Z'V_t,
//
// with the eigenvalue rho. So the real eigenvectors give all the roots.
//
// Both stages are exactly identified. Let J be the Jacobian of the second stage, e a row's
// innovation, and da the row's influence on a. The row's influence on (b, rho) is then
//
//   -J^-1 (z e + Z'(X_t - rho X_{t-1}) da).
#include "production/mismeasured.hpp"

#include "numeric/eigenvalues.hpp"
#include "production/root_choice.hpp"
#include "production/second_stage.hpp"

namespace capmetrics::detail {
namespace {

// The given columns, at `lag` rows before each of the given rows.
MatrixXd at_rows(const Columns& columns, Rows rows, Index lag) {
  MatrixXd found(std::ssize(rows), std::ssize(columns));
  for (Index col = 0; col < found.cols(); ++col) {
    for (Index i = 0; i < found.rows(); ++i) found(i, col) = columns[col][rows[i] - lag];
  }
  return found;
}

// The inverse of `square`, times `targets`.
MatrixXd solved(const MatrixXd& square, const MatrixXd& targets, const char* failure) {
  const Index size = square.cols();
  MatrixXd both(size, size + targets.cols());
  std::copy_n(targets.data(), targets.size(),
              std::copy_n(square.data(), square.size(), both.data()));
  const MatrixXd upper = r_factor(std::move(both));
  VectorXd norms(size);
  for (Index col = 0; col < size; ++col) norms[col] = square.col(col).norm();
  if (first_dependent(upper, norms, 1e-13) >= 0) throw EstimationError(failure);
  return coefficients_from(upper, size);
}

// Scales each column to length 1. Throws if the columns are collinear.
MatrixXd normalized(MatrixXd columns, const std::vector<std::string>& names) {
  const MatrixXd upper = r_factor(columns_of(columns), columns.rows());
  if (const Index bad = first_collinear(upper, columns.cols()); bad >= 0) {
    throw EstimationError(names[bad] +
                          " is collinear with the other inputs, instruments, controls or effects");
  }
  for (Index col = 0; col < columns.cols(); ++col) columns.col(col) /= upper.col(col).norm();
  return columns;
}

class LinearStages {
 public:
  LinearStages(const Panel& panel, const Production& model, const std::vector<Column>& variables)
      : covariates_(panel, model),
        pairs_(following_rows(panel)),
        free_(std::ssize(model.free)),
        linear_(model.method == ProductionMethod::proxy ? free_ : 0) {
    for (Index i = 0; i < std::ssize(variables); ++i) {
      const bool is_state = i >= free_ && i + 1 < std::ssize(variables);
      const bool is_instrumented = is_state && !model.instruments[i - free_].values.empty();
      const Column& instrument = is_instrumented ? model.instruments[i - free_] : variables[i];
      regressors_.push_back(variables[i].values.data());
      exogenous_.push_back(instrument.values.data());
      names_.push_back(instrument.name);
    }
    solve_first(model.output);
    prepare_second(Covariates(panel, model, pairs_));
  }

  [[nodiscard]] const Covariates& covariates() const { return covariates_; }
  [[nodiscard]] const MatrixXd& parts() const { return parts_; }
  [[nodiscard]] const VectorXd& noise() const { return noise_; }
  [[nodiscard]] Index pairs() const { return std::ssize(pairs_); }

  [[nodiscard]] std::vector<ProductionRoot> roots() const {
    std::vector<ProductionRoot> found;
    const MatrixXd matrix =
        solved(cross(instruments_, before_), cross(instruments_, now_),
               "the second stage's instruments do not identify the elasticities");
    for (const auto& [rho, u] : real_eigenpairs(matrix)) {
      if (!(std::abs(u[0]) > 1e-12 * u.norm())) continue;
      ProductionRoot& root = found.emplace_back(at(to_vector(u.tail(u.size() - 1) / -u[0])));
      root.persistence = rho;
      root.objective = cross(instruments_, innovation(root)).cwiseAbs().maxCoeff() /
                       std::sqrt(static_cast<double>(pairs()));
    }
    return found;
  }

  [[nodiscard]] ProductionRoot at(const std::vector<double>& b) const {
    ProductionRoot root{
        .b = b, .elasticities = {a_.data(), a_.data() + linear_}, .persistence = missing};
    root.elasticities.insert(root.elasticities.end(), b.begin(), b.end());
    return root;
  }

  [[nodiscard]] MatrixXd influence(const ProductionRoot& root) const {
    const Index size = std::ssize(root.b);
    const double rho = root.persistence;
    MatrixXd slopes(pairs(), size + 1);  // minus the innovation's derivatives in b and rho
    slopes.leftCols(size) = now_.rightCols(size) - rho * before_.rightCols(size);
    slopes.col(size) = product(before_, direction(root));
    const MatrixXd inverse =
        solved(cross(instruments_, slopes), MatrixXd::Identity(size + 1, size + 1),
               "two roots coincide, so their standard errors are not defined");
    const Columns in_h(regressors_.begin() + linear_, regressors_.end());
    const MatrixXd of_a =
        cross(instruments_, at_rows(in_h, pairs_, 0) - rho * at_rows(in_h, pairs_, 1));
    MatrixXd moments = product(first_influence_.rightCols(size + 1), of_a.transpose());
    const VectorXd errors = innovation(root);
    for (Index col = 0; col <= size; ++col) {
      for (Index pair = 0; pair < pairs(); ++pair)
        moments(pairs_[pair], col) += instruments_(pair, col) * errors[pair];
    }
    MatrixXd found = first_influence_.leftCols(linear_ + size);
    found.rightCols(size) = product(moments, inverse.topRows(size).transpose());
    return found;
  }

 private:
  static VectorXd direction(const ProductionRoot& root) {
    VectorXd u = VectorXd::Ones(std::ssize(root.b) + 1);
    u.tail(u.size() - 1) = -view(root.b);
    return u;
  }

  [[nodiscard]] VectorXd innovation(const ProductionRoot& root) const {
    return product(now_ - root.persistence * before_, direction(root));
  }

  void solve_first(Values output) {
    const Index rows = std::ssize(output), width = std::ssize(regressors_);
    check_first_stage_rows(rows, covariates_.absorbed() + covariates_.size() + width);
    MatrixXd all(rows, 2 * width + 1);
    for (Index col = 0; col < width; ++col) {
      all.col(col) = view(regressors_[col], rows);
      all.col(width + col) = view(exogenous_[col], rows);
    }
    all.col(2 * width) = view(output);
    const MatrixXd within = covariates_.taken_out_of(all);
    for (Index col = 0; col < width; ++col) {
      if (!(within.col(width + col).norm() > 1e-9 * all.col(width + col).norm()))
        throw EstimationError(names_[col] +
                              " does not vary beyond the constant, effects and controls");
    }
    const MatrixXd x = within.leftCols(width),
                   w = normalized(within.middleCols(width, width), names_);
    const MatrixXd inverse =
        solved(cross(w, x), MatrixXd::Identity(width, width),
               "the instruments do not predict the inputs that they instrument");
    first_influence_ = product(w, inverse.transpose());
    a_ = cross(first_influence_, within.col(2 * width));
    noise_ = within.col(2 * width) - product(x, a_);
    for (Index col = 0; col < width; ++col) first_influence_.col(col).array() *= noise_.array();
    const Index size = width - linear_;
    parts_.resize(rows, size);
    parts_.col(0) = product(all.middleCols(linear_, size), a_.tail(size));
    parts_.rightCols(size - 1) = all.middleCols(linear_, size - 1);
  }

  void prepare_second(const Covariates& covariates) {
    const Index size = parts_.cols();
    check_second_stage_rows(pairs(), covariates.absorbed() + covariates.size() + size);
    now_ = covariates.taken_out_of(at_rows(columns_of(parts_), pairs_, 0));
    before_ = covariates.taken_out_of(at_rows(columns_of(parts_), pairs_, 1));
    MatrixXd instruments(pairs(), size);
    for (Index col = 0; col < size; ++col) {
      const bool is_state = linear_ + col >= free_ && col + 1 < size;
      instruments.col(col) = at_rows({exogenous_[linear_ + col]}, pairs_, is_state ? 0 : 1);
    }
    instruments_ =
        normalized(covariates.taken_out_of(instruments), {names_.begin() + linear_, names_.end()});
  }

  Covariates covariates_;
  std::vector<Row> pairs_;
  Index free_;
  Index linear_;        // the number of free inputs whose elasticities the first stage gives
  Columns regressors_;  // X
  Columns exogenous_;   // W
  std::vector<std::string> names_;
  VectorXd a_;
  VectorXd noise_;
  MatrixXd first_influence_;  // da
  MatrixXd parts_;            // V
  MatrixXd now_, before_, instruments_;
};

}  // namespace

MatrixXd fit_mismeasured(const Panel& panel, const Production& model,
                         const std::vector<Column>& variables, ProductionFit& fit) {
  const LinearStages stages(panel, model, variables);
  const RootJudge judge(model, stages.covariates(), columns_of(stages.parts()), fit.ols);
  for (const ProductionRoot& root : stages.roots()) fit.roots.push_back(judge.judged(root));
  if (fit.roots.empty()) {
    fit.estimate =
        judge.judged(stages.at({fit.ols.end() - (stages.parts().cols() - 1), fit.ols.end()}));
  } else {
    judge.choose(fit);
  }
  fit.pairs = stages.pairs();
  fit.noise = to_vector(stages.noise());
  fit.productivity = linear_productivity(model.output, variables, fit.estimate.elasticities);
  return fit.roots.empty() ? MatrixXd() : stages.influence(fit.estimate);
}

}  // namespace capmetrics::detail
