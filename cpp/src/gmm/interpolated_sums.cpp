#include "gmm/interpolated_sums.hpp"

#include <algorithm>
#include <array>
#include <numbers>

namespace capmetrics::detail {
namespace {

constexpr Index degree = 18;
constexpr double piece_length = 2 * std::numbers::ln2;
constexpr int most_halvings = 3;
// The error that is allowed in a covariance, relative to the features' smallest variance in the
// piece.
constexpr double covariance_tolerance = 1e-9;
constexpr double mean_tolerance = 3e-7;  // in standard errors of a feature's mean
// The largest allowed ratio between a variance's values at the two ends of a piece.
constexpr double widest_ratio = 1e4;

using ByDegree = std::array<double, degree + 1>;

// Chebyshev's polynomial of some order at one of the nodes, which run from 1 down to -1.
double at_node(Index order, Index node) {
  return std::cos(std::numbers::pi * static_cast<double>(order * node) / degree);
}

void blend(const std::vector<TermSums>& all, const ByDegree& weights, TermSums& sums) {
  const auto blend_member = [&](auto member) {
    auto& out = sums.*member;
    out.setZero((all[0].*member).rows(), (all[0].*member).cols());
    for (Index i = 0; i <= degree; ++i)
      add_scaled(weights[i], (all[i].*member).data(), out.size(), out.data());
  };
  blend_member(&TermSums::means);
  blend_member(&TermSums::covariance);
  blend_member(&TermSums::products);
}

// Converts the values at the nodes to Chebyshev coefficients, by a discrete cosine transform.
std::vector<TermSums> chebyshev_series(const std::vector<TermSums>& nodes) {
  const auto halved_at_ends = [](Index i) { return i == 0 || i == degree ? 0.5 : 1.0; };
  std::vector<TermSums> series(degree + 1);
  for (Index order = 0; order <= degree; ++order) {
    ByDegree weights{};
    for (Index node = 0; node <= degree; ++node)
      weights[node] =
          2 * halved_at_ends(order) * halved_at_ends(node) * at_node(order, node) / degree;
    blend(nodes, weights, series[order]);
  }
  return series;
}

// Every Chebyshev polynomial at a point between -1 and 1, and each one's derivative times
// `stretch`.
std::pair<ByDegree, ByDegree> polynomials_at(double point, double stretch) {
  ByDegree values{1, point}, slopes{0, stretch};
  for (Index order = 2; order <= degree; ++order) {
    values[order] = 2 * point * values[order - 1] - values[order - 2];
    slopes[order] =
        2 * (stretch * values[order - 1] + point * slopes[order - 1]) - slopes[order - 2];
  }
  return {values, slopes};
}

// The basis makes a typical feature's variance 1. A far smaller variance belongs to a term that is
// collinear with others, and is only rounding error.
VectorXd variances_of(const TermSums& sums) { return sums.covariance.diagonal().cwiseMax(1e-2); }

// Judges the accuracy by the last two coefficients, since one of the two is zero for an even or an
// odd function.
bool is_accurate(const std::vector<TermSums>& series, const VectorXd& least_variances, Index rows) {
  const VectorXd sizes = least_variances.cwiseSqrt();
  const MatrixXd for_covariances = covariance_tolerance * product(sizes, sizes.transpose());
  const VectorXd for_means =
      mean_tolerance / std::sqrt(static_cast<double>(rows)) * sizes.head(series[0].means.size());
  return std::all_of(series.end() - 2, series.end(), [&](const TermSums& tail) {
    return (tail.covariance.array().abs() <= for_covariances.array()).all() &&
           (tail.means.array().abs() <= for_means.array()).all();
  });
}

}  // namespace

InterpolatedSums::InterpolatedSums(const SeparatedMoments& moments, std::vector<double> center,
                                   double scale, double lower, double upper)
    : moments_(&moments),
      center_(std::move(center)),
      lower_(lower),
      upper_(upper),
      // Bounds that exclude zero suggest a pole there, so the pieces must get shorter and shorter
      // toward zero.
      unit_(lower > 0 || upper < 0 ? std::min(std::abs(lower), std::abs(upper)) / 4 : scale) {}

void InterpolatedSums::build(Piece& piece, double from, double to) const {
  std::vector<TermSums> nodes(degree + 1);
  std::vector<double> parameters = center_;
  const auto sum_at = [&](Index node) {
    const double place = from + (to - from) * (1 + at_node(1, node)) / 2;
    parameters[moments_->inner()] = std::clamp(unit_ * std::sinh(place), lower_, upper_);
    nodes[node] = moments_->sum(parameters, piece.basis);
    return nodes[node].covariance.allFinite() && nodes[node].products.allFinite();
  };
  // The sums at the middle of the piece set the basis. The sums at the two ends then show cheaply
  // whether interpolation would fail.
  if (!sum_at(degree / 2) || !sum_at(0) || !sum_at(degree)) return;
  const VectorXd ratios = variances_of(nodes[0]).cwiseQuotient(variances_of(nodes[degree]));
  if (ratios.maxCoeff() > widest_ratio || ratios.minCoeff() < 1 / widest_ratio) return;
  for (Index node = 1; node < degree; ++node) {
    if (node != degree / 2 && !sum_at(node)) return;
  }
  VectorXd least = variances_of(nodes[0]);
  for (const TermSums& node : nodes) least = least.cwiseMin(variances_of(node));
  piece.series = chebyshev_series(nodes);
  if (!is_accurate(piece.series, least, moments_->rows())) piece.series.clear();
}

const InterpolatedSums::Piece& InterpolatedSums::piece(int halvings, Index number, double from,
                                                       double to) const {
  std::unique_lock listing(listing_);
  Piece& found = pieces_[{halvings, number}];
  listing.unlock();
  const std::scoped_lock building(found.building);
  if (!found.is_built) build(found, from, to);
  found.is_built = true;
  return found;
}

SumsAt InterpolatedSums::find(double value, TermSums& sums, TermSums* slopes) const {
  const double place = position(value);
  if (!(value >= lower_ && value <= upper_ && std::isfinite(place))) return {};
  const double origin = position(center_[moments_->inner()]) - piece_length / 2;
  for (int halvings = 0; halvings <= most_halvings; ++halvings) {
    const double length = std::ldexp(piece_length, -halvings);
    const double number = std::floor((place - origin) / length);
    const double from = std::max(origin + number * length, position(lower_));
    const double to = std::min(origin + (number + 1) * length, position(upper_));
    if (!(from < to)) return {};
    const Piece& found = piece(halvings, static_cast<Index>(number), from, to);
    if (found.series.empty()) continue;
    const double stretch = 2 / (to - from) / std::hypot(value, unit_);
    const auto [values, derivatives] =
        polynomials_at(2 * (place - from) / (to - from) - 1, stretch);
    blend(found.series, values, sums);
    if (slopes != nullptr) blend(found.series, derivatives, *slopes);
    return {&sums, &found.basis, slopes};
  }
  return {};
}

}  // namespace capmetrics::detail
