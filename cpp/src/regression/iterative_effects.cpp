#include "regression/iterative_effects.hpp"

#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index strip_width = Packet::size;
constexpr Index steps_before_factoring = 25;
constexpr double residual_goal = 1e-24;  // as a share of the first residual's sum of squares

VectorXd row_dots(const MatrixXd& left, const MatrixXd& right) {
  Packet sums;
  for (Index col = 0; col < left.cols(); ++col)
    sums.add_product(Packet(&left(0, col)), Packet(&right(0, col)));
  VectorXd dots(strip_width);
  sums.store(dots.data());
  return dots;
}

// Adds each row of `added`, times its own factor, to that row of `sum`.
void add_rows(const VectorXd& factors, const MatrixXd& added, MatrixXd& sum) {
  for (Index col = 0; col < sum.cols(); ++col)
    Packet(&sum(0, col))
        .add_product(Packet(factors.data()), Packet(&added(0, col)))
        .store(&sum(0, col));
}

}  // namespace

IterativeEffects::IterativeEffects(const Dummies& dummies, Index leading_terms, Index leading,
                                   const VectorXd& squares)
    : dummies_(&dummies),
      squares_(&squares),
      inverse_squares_((squares.array() > 0).select(squares.array().inverse(), 0.0)),
      leading_terms_(leading_terms),
      leading_(leading),
      others_(dummies.count - leading) {
  sort_by_group(Codes(dummies.terms[0].groups, dummies.rows), leading / leading_terms, starts_,
                by_group_);
}

void IterativeEffects::pass_over(Index first_group, Index last_group, const MatrixXd& others,
                                 MatrixXd& leading, MatrixXd& image) const {
  const auto leading_terms = std::span(dummies_->terms).first(leading_terms_);
  const auto other_terms = std::span(dummies_->terms).subspan(leading_terms_);
  std::vector<double> storage;
  for (Index group = first_group; group < last_group; ++group) {
    const Rows rows(by_group_.data() + starts_[group], starts_[group + 1] - starts_[group]);
    if (storage.size() < rows.size() * strip_width) storage.resize(rows.size() * strip_width);
    // Calls use(row, a pointer to the row's fitted values) for each row of the group.
    const auto each_row = [&](auto use) {
      double* fitted = storage.data();
      for (const Row row : rows) use(row, std::exchange(fitted, fitted + strip_width));
    };
    each_row([](Row /*row*/, double* fitted) { Packet().store(fitted); });
    for (const Term term : other_terms) {
      each_row([term, own = &others(0, term.offset - leading_)](Row row, double* fitted) {
        const Packet effect(own + term.groups[row] * strip_width);
        Packet(fitted).add_product(effect, Packet(term.weight(row))).store(fitted);
      });
    }
    // A group's dummy and its centred trend are orthogonal, so they can be removed one after the
    // other.
    for (const Term term : leading_terms) {
      const Index dummy = term.offset + group;
      Packet sum;
      each_row([&](Row row, double* fitted) {
        sum.add_product(Packet(fitted), Packet(term.weight(row)));
      });
      const Packet effect = Packet(&leading(0, dummy)) - sum * Packet(inverse_squares_[dummy]);
      effect.store(&leading(0, dummy));
      each_row([&](Row row, double* fitted) {
        Packet(fitted).add_product(effect, Packet(term.weight(row))).store(fitted);
      });
    }
    for (const Term term : other_terms) {
      each_row([term, own = &image(0, term.offset - leading_)](Row row, double* fitted) {
        double* sum = own + term.groups[row] * strip_width;
        Packet(sum).add_product(Packet(fitted), Packet(term.weight(row))).store(sum);
      });
    }
  }
}

MatrixXd IterativeEffects::pass(const MatrixXd& others, MatrixXd& leading) const {
  const Index groups = std::ssize(starts_) - 1;
  const Parts parts{std::clamp<Index>(dummies_->rows / (12 * others_ + 4096), 1, 16)};
  std::vector<MatrixXd> images(parts.count);
  parallel(parts.count, 10 * dummies_->rows, [&](Index first, Index last) {
    for (Index part = first; part < last; ++part) {
      images[part].setZero(strip_width, others_);
      pass_over(parts.begin(part, groups), parts.begin(part + 1, groups), others, leading,
                images[part]);
    }
  });
  for (Index part = 1; part < parts.count; ++part) images[0] += images[part];
  return images[0];
}

MatrixXd IterativeEffects::apply_schur(const MatrixXd& others) const {
  MatrixXd leading = MatrixXd::Zero(strip_width, leading_);
  return pass(others, leading);
}

MatrixXd IterativeEffects::over_squares(const MatrixXd& others) const {
  return others * inverse_squares_.tail(others_).asDiagonal();
}

VectorXd IterativeEffects::sizes_of(const MatrixXd& residual) const {
  return row_dots(residual, over_squares(residual));
}

bool IterativeEffects::conjugate_gradients(Search& search, Index most_steps) const {
  MatrixXd direction = over_squares(search.residual);
  VectorXd sizes = row_dots(search.residual, direction);
  for (Index step = 0; (sizes.array() > search.goal.array()).any(); ++step) {
    if (step == most_steps) return false;
    const MatrixXd image = apply_schur(direction);
    const VectorXd curvatures = row_dots(direction, image);
    const VectorXd plain = row_dots(direction, direction * squares_->tail(others_).asDiagonal());
    VectorXd lengths = VectorXd::Zero(strip_width);
    for (Index x = 0; x < strip_width; ++x) {
      // The remaining residual is rounding error in the directions of the redundant dummies.
      if (!(curvatures[x] > 1e-13 * plain[x])) search.goal[x] = infinity;
      if (sizes[x] > search.goal[x]) lengths[x] = sizes[x] / curvatures[x];
    }
    add_rows(lengths, direction, search.solution);
    add_rows(-lengths, image, search.residual);
    MatrixXd next = over_squares(search.residual);
    const VectorXd previous = std::exchange(sizes, row_dots(search.residual, next));
    add_rows((lengths.array() > 0).select(sizes.array() / previous.array(), 0.0), direction, next);
    direction = std::move(next);
  }
  return true;
}

// Iterative refinement: each round solves for the remaining residual. A round is discarded unless
// it halves the residual.
void IterativeEffects::refine_with_factor(Search& search) const {
  std::call_once(factored_, [&] { factor_ = factor_dummies(*dummies_, leading_, *squares_); });
  if (!factor_) return;
  for (VectorXd sizes = sizes_of(search.residual); (sizes.array() > search.goal.array()).any();) {
    const MatrixXd step = factor_(search.residual.transpose()).transpose();
    const MatrixXd image = apply_schur(step);
    const VectorXd after = sizes_of(search.residual - image);
    const VectorXd taken =
        (sizes.array() > search.goal.array() && after.array() < sizes.array() / 4).cast<double>();
    if (taken.isZero(0)) return;
    add_rows(taken, step, search.solution);
    add_rows(-taken, image, search.residual);
    sizes = sizes_of(search.residual);
  }
}

MatrixXd IterativeEffects::solve_others(const MatrixXd& targets) const {
  Search search{MatrixXd::Zero(strip_width, others_), targets, residual_goal * sizes_of(targets)};
  if (conjugate_gradients(search, steps_before_factoring)) return search.solution;
  refine_with_factor(search);
  if (conjugate_gradients(search, 10 * others_)) return search.solution;
  throw EstimationError("the effects could not be absorbed: they are too weakly connected");
}

MatrixXd IterativeEffects::solve(const MatrixXd& sums) const {
  MatrixXd coefficients(sums.rows(), sums.cols());
  for (Index first = 0; first < sums.cols(); first += strip_width) {
    const Index width = std::min(strip_width, sums.cols() - first);
    MatrixXd strip = MatrixXd::Zero(strip_width, sums.rows());
    strip.topRows(width) = sums.middleCols(first, width).transpose();
    MatrixXd leading = strip.leftCols(leading_) * inverse_squares_.head(leading_).asDiagonal();
    const MatrixXd explained = pass(MatrixXd::Zero(strip_width, others_), leading);
    strip.rightCols(others_) = solve_others(strip.rightCols(others_) - explained);
    (void)pass(strip.rightCols(others_), leading);
    strip.leftCols(leading_) = leading;
    coefficients.middleCols(first, width) = strip.topRows(width).transpose();
  }
  return coefficients;
}

}  // namespace capmetrics::detail
