// Production functions with unobserved productivity. Everything here is in logs:
//
//   y = f(inputs) + omega + noise,    omega_t = g(omega_{t-1}) + innovation.
//
// A first stage takes the noise out and leaves h, such that omega = h - x'b. The second finds b,
// with g the least-squares fit of omega_t on a polynomial in omega_{t-1}.
//
//   proxy  (Olley-Pakes, Levinsohn-Petrin) h is a polynomial in the state inputs x and the proxy,
//          fitted beside the free inputs. b minimises the sum of (innovation + noise)^2.
//   acf    (Ackerberg-Caves-Frazer) h is a polynomial in all the inputs x and the proxy. b makes
//          the innovation orthogonal to the state inputs and to last period's free ones.
//   gnr    (Gandhi-Navarro-Rivers) The flexible input's share gives its elasticity, and h is y less
//          the noise and that elasticity's integral. x holds the terms of a polynomial in the other
//          inputs, and b makes the innovation orthogonal to them.
//
// Period effects, other effects and controls join both stages' regressions, and are no part of h. g
// takes the last two at t and at t - 1. For gnr they join g alone.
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

// Complete rows only. The second stage uses those that follow their unit's previous period.
struct Production {
  ProductionMethod method = ProductionMethod::acf;
  Values output;
  std::vector<Column> free;  // for gnr, these count as state inputs
  std::vector<Column> state;
  Column proxy;       // for gnr, the flexible input
  Values share = {};  // for gnr: the log of spending on that input over revenue
  int degree = 2;     // of the polynomials; for gnr, 0 is Cobb-Douglas
  int law_degree = 3;
  bool time_effects = false;
  Dependence dependence = {Covariance::cluster, {}};
  std::vector<Column> controls = {};
  std::vector<Codes> effects = {};
  // To correct for exit: 1 where the unit lives on, 0 in its last row before it closes, and NaN in
  // a row that cannot tell, such as one of the last period. It is not for gnr.
  Values survives = {};
  // For mismeasured state inputs: one for each, with no values where an input instruments itself.
  // It is not for gnr or with `survives`, and the degrees do not apply.
  std::vector<Column> instruments = {};
  // For gnr: the share's polynomial also gets every product of distinct inputs that its degree
  // leaves out, as in the authors' own program. It is not for Cobb-Douglas.
  bool interactions = false;
};

// How the second stage is solved.
struct ProductionSearch {
  Values start =
      {};  // one b. If empty, starts from OLS and, except for gnr, from fixed points in a cube
  bool by_rows = false;             // whether every step goes back to the rows, which is slower
  std::function<void()> poll = {};  // called between steps of the fit; throw from it to stop
  bool keeps_rows = true;  // false may leave out the fit's `productivity` and `noise`, for speed
};

// Elasticities are of the free inputs, then the state inputs, then for gnr the flexible one.
struct ProductionRoot {
  std::vector<double> b;
  std::vector<double> elasticities;  // for gnr, their means
  double objective = 0;              // for proxy the sum of squares, else the largest mean moment
  // The correlation of omega and the proxy, given the state inputs, effects and controls. It is NaN
  // for gnr.
  double correlation = 0;
  double distance = 0;  // from the elasticities of OLS
  // Omega rises with the proxy, and no elasticity is negative, or none is below -0.05 and their sum
  // is at least 0.5. With instruments, none is above 1.2 either, and |rho| < 1.
  bool admissible = false;
  bool rises = false;      // the correlation is above 0.1
  double persistence = 0;  // rho, with instruments; else NaN
};

// The estimate. Elasticities have no units, and productivity and noise are in logs.
struct ProductionFit {
  std::vector<ProductionRoot> roots;  // nearest to OLS first; for proxy, the local minima
  // The lowest minimum for proxy without instruments. Otherwise the admissible root with the
  // highest correlation, passing over any whose elasticities sum to under 0.5 if there is another.
  // Those within 0.05 of it tie, and the nearest to OLS wins. With none admissible it is the first.
  // Where there is no root it is the closest approach to one, and the covariance is NaN.
  ProductionRoot estimate;
  Matrix covariance;
  std::vector<double> ols;
  Matrix elasticities;               // by row, for gnr alone
  std::vector<double> productivity;  // y - f(inputs), with f(0) = 0
  std::vector<double> noise;
  Index pairs = 0;  // the rows of the second stage
  Index clusters = 0;
  Index lags = 0;
  // The admissible roots that the choice was among. With instruments and several, the root with the
  // largest rho is not one of them, since it mistakes capital for productivity.
  Index candidates = 0;
  Index exits = 0;  // the zeros in `survives`. With none, nothing is corrected
};

// Throws DataError if a size is wrong, a value is not finite or the options conflict. Throws
// EstimationError if the rows are too few, or the terms are collinear.
ProductionFit fit_production(const Panel& panel, const Production& model,
                             const ProductionSearch& search = {});

}  // namespace capmetrics
