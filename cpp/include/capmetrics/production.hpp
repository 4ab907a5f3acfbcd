// Production functions with unobserved productivity. Everything here is in logs:
//
//   y = f(inputs) + omega + noise,    omega_t = g(omega_{t-1}) + innovation.
//
// The first stage removes the noise and gives h, such that omega = h - x'b. The second stage finds
// b, with g the least-squares fit of omega_t on a polynomial in omega_{t-1}.
//
//   proxy  (Olley-Pakes, Levinsohn-Petrin) h is a polynomial in the state inputs x and the proxy,
//          fitted beside the free inputs. b minimises the sum of (innovation + noise)^2.
//   acf    (Ackerberg-Caves-Frazer) h is a polynomial in all the inputs x and the proxy. b makes
//          the innovation orthogonal to the state inputs and to last period's free ones.
//   gnr    (Gandhi-Navarro-Rivers) The flexible input's share gives its elasticity, and h is y less
//          the noise and that elasticity's integral. x holds the terms of a polynomial in the other
//          inputs, and b makes the innovation orthogonal to them.
//
// Period effects, other effects and controls enter the regressions of both stages, and are not part
// of h. The other effects and the controls enter g at both t and t - 1. For gnr they enter only g.
//
// With `survives`, g is a complete polynomial in omega_{t-1} and in the probability of survival at
// t - 1, from a probit on the first stage's polynomial (Olley and Pakes).
//
// With `instruments`, both stages are linear (after Collard-Wexler and De Loecker). The first is
// 2SLS, and omega_t - c - rho omega_{t-1} is orthogonal to the state inputs or their instruments,
// to last period's proxy and, for acf, to last period's free inputs.
//
// Standard errors come from all the estimating equations stacked, with no small-sample factor.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "capmetrics/covariance.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics {

// The three methods above.
enum class ProductionMethod : std::uint8_t { proxy, acf, gnr };

// The data and options. No value may be missing. The second stage uses the rows whose unit also has
// a row in the previous period.
struct Production {
  ProductionMethod method = ProductionMethod::acf;
  Values output;
  std::vector<Column> free;  // for gnr, these count as state inputs
  std::vector<Column> state;
  Column proxy;       // for gnr, the flexible input
  Values share = {};  // for gnr: the log of spending on that input over revenue
  int degree = 2;     // the polynomials' degree; for gnr, 0 is Cobb-Douglas
  int law_degree = 3;
  bool time_effects = false;
  Dependence dependence = {Covariance::cluster, {}};
  std::vector<Column> controls = {};
  std::vector<Codes> effects = {};
  // To correct for exit: 1 where the unit lives on, 0 in its last row before it closes, and NaN
  // where survival is unknown, as in the last period. Not allowed with gnr.
  Values survives = {};
  // For mismeasured state inputs: one for each, with no values where an input instruments itself.
  // Not allowed with gnr or with `survives`. The polynomial degrees are ignored.
  std::vector<Column> instruments = {};
  // For gnr: the share's polynomial also gets every product of distinct inputs that its degree
  // leaves out, as in the authors' own program. Not allowed with Cobb-Douglas.
  bool interactions = false;
};

// How the second stage is solved.
struct ProductionSearch {
  // One starting value of b. If it is empty, the search starts from OLS and, except for gnr, from a
  // fixed set of other points.
  Values start = {};
  bool by_rows = false;             // whether every step reads the rows again, which is slower
  std::function<void()> poll = {};  // called between steps of the fit; throw from it to stop
  bool keeps_rows = true;  // if false, the fit may leave out `productivity` and `noise`, for speed
};

// Elasticities are of the free inputs, then the state inputs, then for gnr the flexible one.
struct ProductionRoot {
  std::vector<double> b;
  std::vector<double> elasticities;  // for gnr, their means
  double objective = 0;              // for proxy the sum of squares, else the largest mean moment
  // The correlation of omega and the proxy, given the state inputs, effects and controls. It is NaN
  // for gnr.
  double correlation = 0;
  double distance = 0;  // the distance from the OLS elasticities
  // True if omega rises with the proxy and the elasticities are plausible. They are plausible if
  // none is negative, or if none is below -0.05 and their sum is at least 0.5. With instruments, it
  // is also required that none is above 1.2 and that |rho| < 1.
  bool admissible = false;
  bool rises = false;      // the correlation is above 0.1
  double persistence = 0;  // rho, with instruments; else NaN
};

// The estimate. Elasticities have no units, and productivity and noise are in logs.
struct ProductionFit {
  std::vector<ProductionRoot> roots;  // nearest to OLS first; for proxy, the local minima
  // For proxy without instruments, the lowest minimum. Otherwise the estimate is chosen among the
  // admissible roots. Roots whose elasticities sum to under 0.5 are set aside, unless no other root
  // is admissible. Among the roots whose correlation is within 0.05 of the highest, the one nearest
  // to OLS is chosen. If no root is admissible, the estimate is the first root. If there is no root
  // at all, it is the point that comes closest to a root, and the covariance is NaN.
  ProductionRoot estimate;
  Matrix covariance;
  std::vector<double> ols;
  Matrix elasticities;               // by row, for gnr alone
  std::vector<double> productivity;  // y - f(inputs), with f(0) = 0
  std::vector<double> noise;
  Index pairs = 0;  // the rows of the second stage
  Index clusters = 0;
  Index lags = 0;
  // The number of admissible roots that the estimate was chosen from. With instruments and several
  // admissible roots, the root with the largest rho is not counted, since it mistakes capital for
  // productivity.
  Index candidates = 0;
  Index exits = 0;  // the zeros in `survives`. With no exit, there is no correction
};

// Throws DataError if a size is wrong, a value is not finite or the options conflict. Throws
// EstimationError if the rows are too few, or the terms are collinear.
ProductionFit fit_production(const Panel& panel, const Production& model,
                             const ProductionSearch& search = {});

}  // namespace capmetrics
