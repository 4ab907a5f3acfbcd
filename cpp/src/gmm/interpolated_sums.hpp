// The sums of term_sums.hpp, for a model in which one parameter cannot be separated from the data.
//
// The sums are smooth functions of that inner parameter. So they are taken at a few of its values,
// and a polynomial through those gives the rest to about ten digits. The parameter's line is cut
// into pieces, each about a doubling long. A piece is computed when a search first enters it, at
// Chebyshev points, whose polynomial reveals its own error in its last coefficients. A piece that
// is not accurate enough is halved. If that does not help, as at a kink, the caller must use the
// rows.
//
// The pieces are fixed in advance, so no value depends on the order of the calls.
#pragma once

#include <map>
#include <mutex>

#include "gmm/term_sums.hpp"

namespace capmetrics::detail {

class InterpolatedSums {
 public:
  // The inner parameter lies from `lower` to `upper`. `center` has every parameter's estimate, and
  // `scale` is the inner one's standard error. `moments` must outlive this.
  InterpolatedSums(const SeparatedMoments& moments, Index inner, std::vector<double> center,
                   double scale, double lower, double upper);

  // Sets `sums` for a value of the inner parameter, and returns their basis. It returns null where
  // the sums cannot be interpolated. It may be called from several threads at once.
  const MatrixXd* find(double value, TermSums& sums) const;

 private:
  struct Piece {
    std::mutex building;
    bool is_built = false;
    MatrixXd basis;
    std::vector<TermSums> nodes;  // empty if the polynomial is not accurate enough
  };

  [[nodiscard]] double position(double value) const { return std::asinh(value / unit_); }
  const Piece& piece(int halvings, Index number, double from, double to) const;
  void build(Piece& piece, double from, double to) const;

  const SeparatedMoments* moments_;
  Index inner_;
  std::vector<double> center_;
  double lower_;
  double upper_;
  double unit_;  // within this distance of zero the pieces are equally long, and do not double
  mutable std::mutex listing_;
  mutable std::map<std::pair<int, Index>, Piece> pieces_;
};

}  // namespace capmetrics::detail
