#include "gmm/interpolated_sums.hpp"

#include <algorithm>
#include <array>
#include <numbers>

namespace capmetrics::detail {
namespace {

constexpr Index degree = 14;
constexpr double piece_length = std::numbers::ln2;
constexpr int most_halvings = 2;
constexpr double interpolation_tolerance = 1e-10;  // beside a feature's least variance in the piece
constexpr double widest_ratio =
    1e3;  // of a variance at the two ends; beyond it the tolerance fails

// The nodes run from 1 down to -1.
double chebyshev_node(Index node) {
  return std::cos(std::numbers::pi * static_cast<double>(node) / degree);
}

double node_weight(Index node) {
  return (node % 2 == 0 ? 1 : -1) * (node == 0 || node == degree ? 0.5 : 1);
}

using NodeWeights = std::array<double, degree + 1>;

// The barycentric formula, for a point from -1 to 1.
NodeWeights interpolation_weights(double point) {
  static const NodeWeights nodes = [] {
    NodeWeights all{};
    for (Index node = 0; node <= degree; ++node) all[node] = chebyshev_node(node);
    return all;
  }();
  NodeWeights weights{};
  double total = 0;
  for (Index node = 0; node <= degree; ++node) {
    const double distance = point - nodes[node];
    weights[node] = node_weight(node) / (distance == 0 ? 1e-100 : distance);
    total += weights[node];
  }
  for (double& weight : weights) weight /= total;
  return weights;
}

void blend(const std::vector<TermSums>& nodes, const NodeWeights& weights, TermSums& sums) {
  const auto blend_member = [&](auto member) {
    auto& out = sums.*member;
    out.setZero((nodes[0].*member).rows(), (nodes[0].*member).cols());
    for (Index node = 0; node <= degree; ++node)
      add_scaled(weights[node], (nodes[node].*member).data(), out.size(), out.data());
  };
  blend_member(&TermSums::means);
  blend_member(&TermSums::covariance);
  blend_member(&TermSums::products);
}

// The basis makes a typical feature's variance 1. One that is far smaller belongs to a term that
// repeats others, and is only rounding.
VectorXd variances_of(const TermSums& sums) { return sums.covariance.diagonal().cwiseMax(1e-2); }

bool is_accurate(const std::vector<TermSums>& nodes) {
  VectorXd least = variances_of(nodes[0]);
  for (const TermSums& node : nodes) least = least.cwiseMin(variances_of(node));
  const VectorXd allowed = (interpolation_tolerance * least).cwiseSqrt();
  // The last two Chebyshev coefficients, since an even or an odd function has only one of them.
  for (const bool is_last : {true, false}) {
    NodeWeights weights{};
    for (Index node = 0; node <= degree; ++node)
      weights[node] = node_weight(node) * (is_last ? 1 : 2 * chebyshev_node(node)) / degree;
    TermSums tail;
    blend(nodes, weights, tail);
    if (!(tail.covariance.array().abs() <= (allowed * allowed.transpose()).array()).all())
      return false;
    if (!(tail.means.array().abs() <= allowed.head(tail.means.size()).array().square()).all())
      return false;
  }
  return true;
}

}  // namespace

InterpolatedSums::InterpolatedSums(const SeparatedMoments& moments, Index inner,
                                   std::vector<double> center, double scale, double lower,
                                   double upper)
    : moments_(&moments),
      inner_(inner),
      center_(std::move(center)),
      lower_(lower),
      upper_(upper),
      // Bounds that exclude zero suggest a pole there, which only doubling pieces can approach.
      unit_(lower > 0 || upper < 0 ? std::min(std::abs(lower), std::abs(upper)) / 4 : scale) {}

void InterpolatedSums::build(Piece& piece, double from, double to) const {
  std::vector<TermSums> nodes(degree + 1);
  std::vector<double> parameters = center_;
  const auto sum_at = [&](Index node) {
    const double place = from + (to - from) * (1 + chebyshev_node(node)) / 2;
    parameters[inner_] = std::clamp(unit_ * std::sinh(place), lower_, upper_);
    nodes[node] = moments_->sum(parameters, piece.basis);
    return nodes[node].covariance.allFinite() && nodes[node].products.allFinite();
  };
  // The middle sets the basis. The ends then show at little cost whether the piece is hopeless.
  if (!sum_at(degree / 2) || !sum_at(0) || !sum_at(degree)) return;
  const VectorXd ratios = variances_of(nodes[0]).cwiseQuotient(variances_of(nodes[degree]));
  if (ratios.maxCoeff() > widest_ratio || ratios.minCoeff() < 1 / widest_ratio) return;
  for (Index node = 1; node < degree; ++node) {
    if (node != degree / 2 && !sum_at(node)) return;
  }
  if (is_accurate(nodes)) piece.nodes = std::move(nodes);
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

const MatrixXd* InterpolatedSums::find(double value, TermSums& sums) const {
  const double place = position(value);
  if (!(value >= lower_ && value <= upper_ && std::isfinite(place))) return nullptr;
  const double origin = position(center_[inner_]) - piece_length / 2;
  for (int halvings = 0; halvings <= most_halvings; ++halvings) {
    const double length = std::ldexp(piece_length, -halvings);
    const double number = std::floor((place - origin) / length);
    const double from = std::max(origin + number * length, position(lower_));
    const double to = std::min(origin + (number + 1) * length, position(upper_));
    if (!(from < to)) return nullptr;
    const Piece& found = piece(halvings, static_cast<Index>(number), from, to);
    if (found.nodes.empty()) continue;
    blend(found.nodes, interpolation_weights(2 * (place - from) / (to - from) - 1), sums);
    return &found.basis;
  }
  return nullptr;
}

}  // namespace capmetrics::detail
