// The law of motion g = G'gamma at the estimate, and its derivatives, on a block of pairs.
// stacked_errors.cpp defines the symbols.
#pragma once

#include "production/pairs.hpp"

namespace capmetrics::detail {

class LawOfMotion {
 public:
  // `pairs` and `b` must outlive this object.
  LawOfMotion(const Pairs& pairs, Values b);

  // A polynomial's derivatives in w and p.
  struct Slopes {
    VectorXd w, p, ww, wp;
  };

  struct Block {
    MatrixXd now, before;  // the first stage's parts in this period and the previous one
    MatrixXd terms;        // G: the covariates and then the powers, less the absorbed effects
    MatrixXd in_w;         // the derivatives of the powers alone
    MatrixXd in_p;         // empty without survival
    VectorXd e;
    Slopes g;
    VectorXd s;  // this member and the next are set only if b minimises a sum of squares
    Slopes l;
  };

  [[nodiscard]] Index size() const { return covariates() + std::ssize(powers_); }
  [[nodiscard]] Index covariates() const { return pairs_->covariates.size(); }
  [[nodiscard]] Block at(Index begin, Index count) const;

 private:
  // Writes each power of w and p, differentiated the given number of times in each, into the
  // columns from `first_col` on.
  void fill_powers(const VectorXd& w, Index begin, int in_w, int in_p, MatrixXd& block,
                   Index first_col) const;

  const Pairs* pairs_;
  Values b_;
  std::vector<Pairs::Power> powers_;
  WithoutEffects within_;  // G, omega and any noise
  MatrixXd coefficients_;  // gamma, and also lambda if b minimises a sum of squares
};

}  // namespace capmetrics::detail
