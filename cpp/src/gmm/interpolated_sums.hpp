// The sums of term_sums.hpp, for a model in which one parameter cannot be separated from the data.
//
// The sums are smooth functions of that inner parameter. So they are taken at a few of its values,
// and a polynomial through those gives the rest to about nine digits. The parameter's line is cut
// into pieces, over each of which the parameter about quadruples. A piece is computed when a search
// first enters it, at Chebyshev points, whose polynomial reveals its own error in its last
// coefficients. A piece that is not accurate enough is halved. If that does not help, as at a kink,
// the caller must use the rows.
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
  // `scale` is the inner parameter's standard error. `moments` must outlive this object.
  InterpolatedSums(const SeparatedMoments& moments, std::vector<double> center, double scale,
                   double lower, double upper);

  // Fills `sums`, and unless it is null `slopes`, for a value of the inner parameter. The result
  // has no sums where they cannot be interpolated. It may be called from several threads at once.
  SumsAt find(double value, TermSums& sums, TermSums* slopes) const;

 private:
  struct Piece {
    std::mutex building;
    bool is_built = false;
    MatrixXd basis;
    std::vector<TermSums> series;  // Chebyshev's coefficients; empty if they are not accurate
  };

  [[nodiscard]] double position(double value) const { return std::asinh(value / unit_); }
  const Piece& piece(int halvings, Index number, double from, double to) const;
  void build(Piece& piece, double from, double to) const;

  const SeparatedMoments* moments_;
  std::vector<double> center_;
  double lower_;
  double upper_;
  double unit_;  // within this distance of zero the pieces are equally long, and do not grow
  mutable std::mutex listing_;
  mutable std::map<std::pair<int, Index>, Piece> pieces_;
};

}  // namespace capmetrics::detail
