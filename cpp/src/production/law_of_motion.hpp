// The law of motion g = G'gamma at the estimate, and its derivatives, on a block of pairs. The
// names are those of stacked_errors.cpp.
#pragma once

#include "production/pairs.hpp"

namespace capmetrics::detail {

class LawOfMotion {
 public:
  // `pairs` and `b` must outlive this.
  LawOfMotion(const Pairs& pairs, Values b);

  // A polynomial's derivatives in w and p.
  struct Slopes {
    VectorXd w, p, ww, wp;
  };

  struct Block {
    MatrixXd now, before;  // the parts
    MatrixXd terms;        // G: the shifters and then the powers, less the absorbed effects
    MatrixXd in_w;         // the derivatives of the powers alone
    MatrixXd in_p;         // empty without survival
    VectorXd e;
    Slopes g;
    VectorXd s;  // these two only where b minimises
    Slopes l;
  };

  [[nodiscard]] Index size() const { return shifters() + std::ssize(powers_); }
  [[nodiscard]] Index shifters() const { return pairs_->shifters.size(); }
  [[nodiscard]] Block at(Index begin, Index count) const;

 private:
  // Writes each power of w and p, differentiated so many times in each, from the column `first_col`
  // on.
  void fill_powers(const VectorXd& w, Index begin, int in_w, int in_p, MatrixXd& block,
                   Index first_col) const;

  const Pairs* pairs_;
  Values b_;
  std::vector<Pairs::Power> powers_;
  WithoutEffects within_;  // G, omega and any noise
  MatrixXd coefficients_;  // gamma, and beside it lambda where b minimises
};

}  // namespace capmetrics::detail
