#include "gmm/moment_system.hpp"

#include <numeric>

#include "base/checks.hpp"
#include "base/parallel.hpp"

namespace capmetrics::detail {

std::optional<std::vector<SeparatedExpression>> MomentSystem::separated(
    const std::vector<bool>& is_inner) const {
  if (!program_.graph) return std::nullopt;
  return separate(*program_.graph, program_.residuals, program_.full.inputs(), is_inner);
}

Columns MomentSystem::data_columns() const {
  Columns columns;
  for (const Buffer<>& term : terms_) columns.push_back(term.data());
  return columns;
}

void MomentSystem::remove_unit_effects(Index equation, double* values) const {
  if (program_.equations[equation].unit_effects) demean(values);
}

MomentValues MomentSystem::evaluate(Values parameters, const Columns& instruments) const {
  const Index count = std::ssize(program_.parameters);
  check_size("parameters", parameters.size(), count);
  if (program_.computed)
    return means_of(program_.computed->with_derivatives(parameters), instruments);
  const Index rows = sample_.rows();
  const Columns terms = data_columns();

  Columns distinct;
  for (const InstrumentSet& set : program_.sets) {
    const auto first = instruments.begin() + program_.equations[set.equation].first_moment;
    distinct.insert(distinct.end(), first, first + set.count);
  }

  // The columns of a partial sum hold, for each equation: the squared residual, the instruments
  // times the residual, and the instruments times each of the residual's derivatives.
  const Blocks tasks{rows, 8 * tape_rows};
  std::vector<MatrixXd> partial(tasks.count(), MatrixXd::Zero(size(), count + 2));
  parallel(tasks.count(), rows * size() * (count + 1), [&](Index first, Index last) {
    TapeRunner runner(program_.full, terms, parameters, rows, distinct);
    Columns left(instruments.size());
    Columns right;
    for (Index task = first; task < last; ++task) {
      const Blocks blocks{tasks.length(task), tape_rows};
      for (Index block = 0; block < blocks.count(); ++block) {
        const Index begin = tasks.begin(task) + blocks.begin(block);
        const Index length = blocks.length(block);
        runner.run(begin, length);
        for (Index i = 0; i < size(); ++i) left[i] = instruments[i] + begin;
        for (Index index = 0; index < std::ssize(program_.equations); ++index) {
          const CompiledEquation& equation = program_.equations[index];
          right.assign(1, runner.output(index));
          for (const auto& slope : equation.slopes) right.push_back(runner.output(slope.second));
          double* own = &partial[task](equation.first_moment, 0);
          *own += dot(right[0], right[0], length);
          add_cross_products(ColumnSpan(left).subspan(equation.first_moment, equation.moments),
                             right, length, own + size(), size());
        }
      }
    }
  });
  for (Index task = 1; task < tasks.count(); ++task) partial[0] += partial[task];
  const MatrixXd means = partial[0] / static_cast<double>(rows);
  MomentValues values{means.col(1) - offset_, MatrixXd::Zero(size(), count), VectorXd(size())};
  for (Index i = 0; i < size(); ++i) {
    const CompiledEquation& equation = program_.equations[program_.moments[i].equation];
    values.spread[i] = std::sqrt(means(equation.first_moment, 0));
    for (Index slope = 0; slope < std::ssize(equation.slopes); ++slope) {
      values.jacobian(i, equation.slopes[slope].first) = means(i, 2 + slope);
    }
  }
  return values;
}

MomentValues MomentSystem::means_of(const MatrixXd& computed, const Columns& instruments) const {
  const auto n = static_cast<double>(computed.rows());
  MatrixXd sums = MatrixXd::Zero(size(), computed.cols());
  add_cross_products(instruments, columns_of(computed), computed.rows(), sums.data(), size());
  const double squares = dot(computed.data(), computed.data(), computed.rows());
  return {sums.col(0) / n - offset_, sums.rightCols(sums.cols() - 1) / n,
          VectorXd::Constant(size(), std::sqrt(squares / n))};
}

// Demeaned instruments are orthogonal to unit effects, so the residuals need no demeaning here.
MomentValues MomentSystem::evaluate(Values parameters) const {
  Columns instruments;
  for (Index moment = 0; moment < size(); ++moment) instruments.push_back(instrument(moment));
  return evaluate(parameters, instruments);
}

Residuals MomentSystem::residuals(Values parameters) const {
  check_size("parameters", parameters.size(), std::ssize(program_.parameters));
  Residuals found(program_.equations.size());
  for (Buffer<>& column : found) column.resize(sample_.rows());
  if (program_.computed) {
    const MatrixXd computed = program_.computed->with_derivatives(parameters);
    std::copy_n(computed.data(), sample_.rows(), found[0].data());
    program_.computed->remove_effects(found[0].data());
    return found;
  }
  Columns terms;
  for (const Index term : program_.value_terms) terms.push_back(terms_[term].data());
  const Blocks blocks{sample_.rows(), tape_rows};
  parallel(blocks.count(), 10 * blocks.rows, [&](Index first, Index last) {
    TapeRunner runner(program_.values, terms, parameters, blocks.rows);
    for (Index block = first; block < last; ++block) {
      runner.run(blocks.begin(block), blocks.length(block));
      for (Index index = 0; index < std::ssize(found); ++index) {
        std::copy_n(runner.output(index), blocks.length(block), &found[index][blocks.begin(block)]);
      }
    }
  });
  for (Index index = 0; index < std::ssize(found); ++index)
    remove_unit_effects(index, found[index].data());
  return found;
}

Residuals MomentSystem::derivatives_along(Values parameters, const VectorXd& direction) const {
  Residuals found(program_.equations.size());
  for (Buffer<>& column : found) column.assign(sample_.rows(), 0.0);
  const Columns terms = data_columns();
  const Blocks blocks{sample_.rows(), tape_rows};
  parallel(blocks.count(), 20 * blocks.rows, [&](Index first, Index last) {
    TapeRunner runner(program_.full, terms, parameters, blocks.rows);
    for (Index block = first; block < last; ++block) {
      runner.run(blocks.begin(block), blocks.length(block));
      for (Index index = 0; index < std::ssize(found); ++index) {
        for (const auto& [parameter, output] : program_.equations[index].slopes) {
          if (direction[parameter] == 0) continue;  // a fixed parameter's derivative may be NaN
          add_scaled(direction[parameter], runner.output(output), blocks.length(block),
                     &found[index][blocks.begin(block)]);
        }
      }
    }
  });
  for (Index index = 0; index < std::ssize(found); ++index)
    remove_unit_effects(index, found[index].data());
  return found;
}

VectorXd MomentSystem::means(const Residuals& residuals) const {
  VectorXd sums(size());
  parallel(size(), sample_.rows() * size(), [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      sums[i] = dot(instrument(i), residuals[program_.moments[i].equation].data(), sample_.rows());
    }
  });
  return sums / static_cast<double>(sample_.rows()) - offset_;
}

VectorXd MomentSystem::centers(const Residuals& residuals) const {
  return program_.center ? VectorXd(means(residuals) + offset_) : offset_;
}

MatrixXd MomentSystem::covariance(const Residuals& residuals) const {
  const Index rows = sample_.rows();
  const auto n = static_cast<double>(rows);
  const auto residual = [&](Index moment) {
    return residuals[program_.moments[moment].equation].data();
  };
  if (score_covariance_.type() == Covariance::classical) {
    MatrixXd covariance =
        score_covariance_.sum(size(), [&](Index moment, Index begin, Index count, double* out) {
          std::copy_n(instrument(moment) + begin, count, out);
        });
    for (const CompiledEquation& a : program_.equations) {
      for (const CompiledEquation& b : program_.equations) {
        covariance.block(a.first_moment, b.first_moment, a.moments, b.moments) *=
            dot(residual(a.first_moment), residual(b.first_moment), rows) / (n * n);
      }
    }
    return covariance;
  }
  return covariance_around(residuals, centers(residuals));
}

MatrixXd MomentSystem::covariance_around(const Residuals& residuals, const VectorXd& center) const {
  return score_covariance_.sum(size(), [&](Index moment, Index begin, Index count,
                                           double* __restrict out) {
    const double* z = instrument(moment) + begin;
    const double* e = residuals[equation_of(moment)].data() + begin;
    const double mean = center[moment];
    for (Index i = 0; i < count; ++i) out[i] = z[i] * e[i] - mean;
  }) / static_cast<double>(sample_.rows());
}

// In the CUE gradient, the derivative of S is equivalent to reweighting the instruments. So one
// more ordinary pass gives that term, and no row's derivatives are ever stored.
MatrixXd MomentSystem::purged_jacobian(Values parameters, const Residuals& residuals,
                                       const VectorXd& multipliers) const {
  const Index rows = sample_.rows();
  const auto n = static_cast<double>(rows);
  Residuals combined(residuals.size());  // each equation's instruments times their multipliers
  for (Buffer<>& column : combined) column.assign(rows, 0.0);
  for (Index i = 0; i < size(); ++i) {
    add_scaled(multipliers[i], instrument(i), rows, combined[program_.moments[i].equation].data());
  }
  const bool classical = score_covariance_.type() == Covariance::classical;
  Buffer<> weights;
  if (!classical) {
    weights.assign(rows, -multipliers.dot(centers(residuals)));
    for (std::size_t index = 0; index < residuals.size(); ++index) {
      for (Index row = 0; row < rows; ++row)
        weights[row] += combined[index][row] * residuals[index][row];
    }
    score_covariance_.spread(weights);
    const double mean =
        program_.center ? std::accumulate(weights.begin(), weights.end(), 0.0) / n : 0;
    for (double& weight : weights) weight = 1 + mean - weight;
  }

  std::vector<Buffer<>> reweighted(instruments_.size());
  for (const InstrumentSet& set : program_.sets) {
    parallel(set.count, 2 * rows * set.count, [&](Index first, Index last) {
      for (Index i = set.first + first; i < set.first + last; ++i) {
        Buffer<>& own = reweighted[i];
        own.resize(rows);
        const double* z = instruments_[i].data();
        if (classical) {
          std::copy_n(z, rows, own.begin());
          for (std::size_t index = 0; index < residuals.size(); ++index) {
            add_scaled(-dot(z, combined[index].data(), rows) / n, residuals[index].data(), rows,
                       own.data());
          }
        } else {
          for (Index row = 0; row < rows; ++row) own[row] = z[row] * weights[row];
        }
        if (program_.equations[set.equation].unit_effects) demean(own.data());
      }
    });
  }
  Columns instruments;
  for (const Moment& moment : program_.moments)
    instruments.push_back(reweighted[moment.instrument].data());
  return evaluate(parameters, instruments).jacobian;
}

}  // namespace capmetrics::detail
