#include "production/terms.hpp"

#include "base/checks.hpp"

namespace capmetrics::detail {

Monomials::Monomials(Index variables, int degree) : variables_(variables) {
  for (Index term = 0; std::ssize(ends_) <= degree;) {
    for (const Index end = size(); term < end; ++term) {
      for (Index variable = 0; variable < variables; ++variable) {
        if (variable < last_[term]) {  // the same product, made in the other order
          times_.push_back(times(times(parent_[term], variable), last_[term]));
          continue;
        }
        times_.push_back(size());
        parent_.push_back(term);
        last_.push_back(variable);
      }
    }
    ends_.push_back(size());
  }
}

double Monomials::count(Index variables, int degree) {
  double terms = 1;
  for (int each = 1; each <= degree; ++each)
    terms = terms * static_cast<double>(variables + each) / each;
  return terms;
}

Index Monomials::child(Index parent, Index variable) const {
  for (Index term = 1; term < size(); ++term) {
    if (parent_[term] == parent && last_[term] == variable) return term;
  }
  return -1;
}

void Monomials::add_distinct_products() {
  std::vector<Index> products{0};
  for (std::size_t place = 0; place < products.size(); ++place) {
    const Index parent = products[place];
    for (Index variable = parent == 0 ? 0 : last_[parent] + 1; variable < variables_; ++variable) {
      if (child(parent, variable) < 0) {
        parent_.push_back(parent);
        last_.push_back(variable);
      }
      products.push_back(child(parent, variable));
    }
  }
}

Index Monomials::without(Index term, Index variable) const {
  if (last_[term] == variable) return parent_[term];
  return child(without(parent_[term], variable), last_[term]);
}

int Monomials::power(Index term, Index variable) const {
  int found = 0;
  for (; term > 0; term = parent_[term]) found += last_[term] == variable;
  return found;
}

std::string Monomials::name(Index term, const std::vector<Column>& variables) const {
  std::string text = term == 0 ? "the constant" : variables[last_[term]].name;
  for (term = parent_[term]; term > 0; term = parent_[term])
    text.insert(0, variables[last_[term]].name + " times ");
  return text;
}

void Monomials::fill(const MatrixXd& variables, MatrixXd& block, Index first_col) const {
  const auto column = [&](Index term) { return &block(0, first_col + term - 1); };
  for (Index term = 1; term < size(); ++term) {
    const double* variable = &variables(0, last_[term]);
    if (parent_[term] == 0) {
      std::copy_n(variable, block.rows(), column(term));
    } else {
      multiply_each(column(parent_[term]), variable, block.rows(), column(term));
    }
  }
}

MatrixXd Monomials::at(const MatrixXd& variables) const {
  MatrixXd block(variables.rows(), size());
  block.col(0).setOnes();
  fill(variables, block, 1);
  return block;
}

Standardized::Standardized(const std::vector<Column>& columns, Index rows) {
  for (const Column& column : columns) {
    const double* values = column.values.data();
    const double mean = mean_of(values, rows);
    double squares = 0;
    each_block(rows, [&](Index begin, Index count) {
      const VectorXd centred = view(values + begin, count).array() - mean;
      squares += dot(centred.data(), centred.data(), count);
    });
    const double spread = std::sqrt(squares / static_cast<double>(rows));
    if (!(spread > 1e-9 * (1 + std::abs(mean))))
      throw EstimationError(column.name + " does not vary, so it is collinear with the constant");
    given.push_back(values);
    means.push_back(mean);
    spreads.push_back(spread);
  }
}

MatrixXd Standardized::at(Index begin, Index count) const {
  MatrixXd block(count, std::ssize(given));
  for (Index col = 0; col < block.cols(); ++col)
    block.col(col) = (view(given[col] + begin, count).array() - means[col]) * (1 / spreads[col]);
  return block;
}

MatrixXd coefficients_from(const MatrixXd& upper, Index regressors) {
  return solve_upper(upper.block(0, 0, regressors, regressors),
                     upper.block(0, regressors, regressors, upper.cols() - regressors));
}

Index first_collinear(const MatrixXd& upper, Index regressors) {
  VectorXd norms(regressors);
  for (Index col = 0; col < regressors; ++col)
    norms[col] = std::sqrt(dot(&upper(0, col), &upper(0, col), col + 1));
  return first_dependent(upper, norms, 1e-7);
}

}  // namespace capmetrics::detail
