#include "gmm/term_sums.hpp"

#include "base/parallel.hpp"
#include "gmm/gmm_objective.hpp"
#include "numeric/row_blocks.hpp"

namespace capmetrics::detail {
namespace {

// The sums over rows of left[i] * right[j], computed on threads, in an order that does not depend
// on their number.
MatrixXd summed_products(const Columns& left, const Columns& right, Index rows) {
  const Index height = std::ssize(left), width = std::ssize(right);
  const Blocks tasks{rows, 8192};
  std::vector<MatrixXd> partial(tasks.count(), MatrixXd::Zero(height, width));
  parallel(tasks.count(), rows * height * width / 2, [&](Index first, Index last) {
    for (Index task = first; task < last; ++task) {
      each_block(tasks.length(task), [&](Index begin, Index count) {
        Columns own_left = left, own_right = right;
        for (Columns* columns : {&own_left, &own_right}) {
          for (const double*& column : *columns) column += tasks.begin(task) + begin;
        }
        add_cross_products(own_left, own_right, count, partial[task].data(), height);
      });
    }
  });
  for (Index task = 1; task < tasks.count(); ++task) partial[0] += partial[task];
  return partial[0];
}

}  // namespace

SeparatedMoments::SeparatedMoments(const MomentSystem& system,
                                   const std::vector<SeparatedExpression>& residuals, Index inner)
    : system_(&system), inner_(inner) {
  const Index count = std::ssize(system.parameters());
  Graph graph(std::ssize(system.data_columns()), count);
  const Expr nothing = 0.0;
  const Id zero = graph.add(nothing);
  std::vector<Id> terms, coefficients;
  for (const SeparatedExpression& residual : residuals) {
    for (const SeparatedPart& part : residual) {
      const Id coefficient = graph.add(part.coefficient);
      terms.push_back(graph.add(part.term));
      coefficients.push_back(coefficient);
      for (Index parameter = 0; parameter < count; ++parameter) {
        const Id slope = graph.derivative(coefficient, parameter);
        coefficients.push_back(slope == none ? zero : slope);
      }
    }
    first_term_.push_back(std::ssize(terms));
  }
  for (Index moment = 0; moment < system.size(); ++moment) {
    const Index equation = system.equation_of(moment);
    for (Index k = 0; k < terms_of(equation); ++k)
      factors_.emplace_back(moment, first_term_[equation] + k);
    first_feature_.push_back(std::ssize(factors_));
  }
  terms_ = Tape(graph, terms, Tape::Inputs::columns_and_shifts);
  coefficients_ = Tape(graph, coefficients, Tape::Inputs::columns_and_shifts);
  for (const Id input : terms_.inputs())
    columns_read_.push_back(static_cast<Index>(graph[input].value));
}

std::vector<Buffer<>> SeparatedMoments::term_columns(Values parameters) const {
  const Blocks blocks{system_->sample().rows(), tape_rows};
  const Columns data = system_->data_columns();
  Columns inputs;
  for (const Index column : columns_read_) inputs.push_back(data[column]);
  std::vector<Buffer<>> columns(terms());
  for (Buffer<>& column : columns) column.resize(blocks.rows);
  parallel(blocks.count(), 3 * terms() * blocks.rows, [&](Index first, Index last) {
    TapeRunner runner(terms_, inputs, parameters, blocks.rows);
    for (Index block = first; block < last; ++block) {
      runner.run(blocks.begin(block), blocks.length(block));
      for (Index k = 0; k < terms(); ++k)
        std::copy_n(runner.output(k), blocks.length(block), &columns[k][blocks.begin(block)]);
    }
  });
  for (Index equation = 0; equation < system_->equation_count(); ++equation) {
    for (Index k = first_term_[equation]; k < first_term_[equation + 1]; ++k)
      system_->remove_unit_effects(equation, columns[k].data());
  }
  return columns;
}

// The sums are exact under any invertible U. So if a term is collinear with earlier terms, its norm
// can replace the zero on the diagonal.
MatrixXd SeparatedMoments::orthonormal_basis(const Columns& terms) const {
  const Index rows = system_->sample().rows();
  MatrixXd basis = MatrixXd::Zero(std::ssize(terms), std::ssize(terms));
  for (Index equation = 0; equation < system_->equation_count(); ++equation) {
    const Index first = first_term_[equation], count = terms_of(equation);
    const Columns own(terms.begin() + first, terms.begin() + first + count);
    basis.block(first, first, count, count) =
        r_factor(own, rows) / std::sqrt(static_cast<double>(rows));
  }
  for (Index k = 0; k < basis.cols(); ++k) {
    const double size = basis.col(k).norm();
    if (!(std::abs(basis(k, k)) > 1e-10 * size)) basis(k, k) = size > 0 ? size : 1;
  }
  return basis;
}

// With homoskedastic disturbances, each entry is a mean product of instruments times a mean product
// of terms.
MatrixXd SeparatedMoments::classical_covariance(const MatrixXd& products) const {
  Columns instruments;
  for (Index i = 0; i < system_->size(); ++i) instruments.push_back(system_->instrument(i));
  const Index rows = system_->sample().rows();
  const MatrixXd of_instruments =
      summed_products(instruments, instruments, rows) / static_cast<double>(rows);
  MatrixXd covariance = MatrixXd::Zero(features() + 1, features() + 1);
  for (Index a = 0; a < features(); ++a) {
    for (Index b = 0; b < features(); ++b) {
      covariance(b, a) = of_instruments(factors_[a].first, factors_[b].first) *
                         products(factors_[a].second, factors_[b].second);
    }
  }
  return covariance;
}

TermSums SeparatedMoments::sum(Values parameters, MatrixXd& basis) const {
  const Index rows = system_->sample().rows();
  std::vector<Buffer<>> columns = term_columns(parameters);
  Columns terms;
  for (const Buffer<>& column : columns) terms.push_back(column.data());
  if (basis.size() == 0) basis = orthonormal_basis(terms);
  for (Index equation = 0; equation < system_->equation_count(); ++equation) {
    const Index first = first_term_[equation], count = terms_of(equation);
    divide_by_upper(std::span(columns).subspan(first, count),
                    basis.block(first, first, count, count));
  }
  Columns partners = terms;
  for (Index i = 0; i < system_->size(); ++i) partners.push_back(system_->instrument(i));
  const MatrixXd means = summed_products(terms, partners, rows) / static_cast<double>(rows);
  TermSums sums{VectorXd(features()), {}, means.leftCols(means.rows())};
  for (Index feature = 0; feature < features(); ++feature)
    sums.means[feature] = means(factors_[feature].second, means.rows() + factors_[feature].first);

  const ScoreCovariance& dependence = system_->score_covariance();
  if (dependence.type() == Covariance::classical) {
    sums.covariance = classical_covariance(sums.products);
    return sums;
  }
  const Scores feature_values = [&](Index feature, Index begin, Index count, double* out) {
    if (feature == features()) {
      std::fill_n(out, count, 1.0);
      return;
    }
    const auto [moment, term] = factors_[feature];
    multiply_each(system_->instrument(moment) + begin, terms[term] + begin, count, out);
  };
  sums.covariance = dependence.sum(features() + 1, feature_values) / static_cast<double>(rows);
  return sums;
}

MatrixXd SeparatedMoments::coefficients(Values parameters, const MatrixXd& basis,
                                        Index slopes) const {
  const std::vector<double> plain = coefficients_.scalar_outputs(parameters);
  const Index stride = 1 + std::ssize(parameters);
  MatrixXd found = MatrixXd::Zero(terms(), 1 + slopes);
  for (Index equation = 0; equation < system_->equation_count(); ++equation) {
    const Index first = first_term_[equation];
    for (Index k = first; k < first_term_[equation + 1]; ++k) {
      for (Index col = 0; col <= slopes; ++col) {
        const double weight = plain[k * stride + col];
        if (weight != 0) add_scaled(weight, &basis(first, k), k - first + 1, &found(first, col));
      }
    }
  }
  return found;
}

Evaluation SeparatedMoments::cue(Values parameters, SumsAt at, bool with_jacobian) const {
  const TermSums& sums = *at.sums;
  const Index size = system_->size(), ones = features();
  const Index slopes = with_jacobian ? std::ssize(parameters) : 0;
  const MatrixXd weights = coefficients(parameters, *at.basis, slopes);
  // Combines a number for each feature into a number for each moment, using one column of the
  // coefficients.
  const auto combine = [&](const double* by_feature, Index col, double* by_moment) {
    std::fill_n(by_moment, size, 0.0);
    for (Index feature = 0; feature < ones; ++feature) {
      const auto [moment, term] = factors_[feature];
      by_moment[moment] += by_feature[feature] * weights(term, col);
    }
  };
  VectorXd means(size);
  combine(sums.means.data(), 0, means.data());
  if (!means.allFinite()) return {};
  const VectorXd centers = system_->is_centered() ? means : system_->offset();
  means -= system_->offset();

  MatrixXd with_moments(ones + 1, size);  // each feature's covariance with each moment
  for (Index moment = 0; moment < size; ++moment)
    with_moments.col(moment) = -centers[moment] * sums.covariance.col(ones);
  for (Index feature = 0; feature < ones; ++feature) {
    const auto [moment, term] = factors_[feature];
    add_scaled(weights(term, 0), &sums.covariance(0, feature), ones + 1, &with_moments(0, moment));
  }
  MatrixXd covariance(size, size);
  for (Index moment = 0; moment < size; ++moment) {
    combine(&with_moments(0, moment), 0, &covariance(0, moment));
    covariance.col(moment) -= with_moments(ones, moment) * centers;
  }
  const MatrixXd whitener = try_whitener(covariance);
  if (whitener.size() == 0) return {};
  MatrixXd jacobian(size, slopes);
  if (!with_jacobian) return whitened(*system_, whitener, means, jacobian, 1);

  // Each feature's mean, less its regression on the moments, as in purged_jacobian.
  const VectorXd multipliers = cross(whitener, product(whitener, means));
  const VectorXd explained = product(with_moments, multipliers);
  const double mean_factor = 1 + (system_->is_centered() ? explained[ones] : 0);
  const VectorXd purged = mean_factor * sums.means - explained.head(ones);
  for (Index col = 0; col < slopes; ++col) combine(purged.data(), 1 + col, &jacobian(0, col));
  if (inner_ >= 0) {
    // The derivative of the means, minus half the derivative of their covariance times the
    // multipliers.
    VectorXd loadings(ones + 1);
    for (Index feature = 0; feature < ones; ++feature)
      loadings[feature] =
          weights(factors_[feature].second, 0) * multipliers[factors_[feature].first];
    loadings[ones] = -centers.dot(multipliers);
    const VectorXd half = product(at.slopes->covariance, loadings) / 2;
    const VectorXd moved = mean_factor * at.slopes->means - half.head(ones);
    combine(moved.data(), 0, &jacobian(0, inner_));
    jacobian.col(inner_) += half[ones] * centers;
  }
  return whitened(*system_, whitener, means, jacobian, 1);
}

std::vector<MatrixXd> SeparatedMoments::residual_products(Values parameters, SumsAt at) const {
  const MatrixXd weights = coefficients(parameters, *at.basis, std::ssize(parameters));
  std::vector<MatrixXd> found;
  for (Index equation = 0; equation < system_->equation_count(); ++equation) {
    const Index first = first_term_[equation], count = terms_of(equation);
    const MatrixXd own = weights.middleRows(first, count);
    found.push_back(cross(own, product(at.sums->products.block(first, first, count, count), own)));
  }
  return found;
}

}  // namespace capmetrics::detail
