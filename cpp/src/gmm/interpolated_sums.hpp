// The sums of term_sums.hpp, for a model in which one parameter cannot be separated from the data.
// That parameter is called the inner parameter.
//
// The sums are smooth functions of the inner parameter. So they are computed at a few of its
// values, and an interpolating polynomial gives them elsewhere to about nine digits. The
// parameter's range is cut into pieces, and the parameter about quadruples across each piece. When
// a search first enters a piece, the sums are computed at that piece's Chebyshev points. The
// polynomial's last coefficients then measure its error. A piece that is not accurate enough is
// halved. If halving does not help, as at a kink, the caller must use the rows.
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

  // Fills `sums` for a value of the inner parameter, and also fills `slopes` unless it is null. The
  // result has no sums if they cannot be interpolated at that value. Several threads may call this
  // at once.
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
