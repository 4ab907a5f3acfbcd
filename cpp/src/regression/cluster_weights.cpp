// Each cluster's share of the information about a combination a'b of the coefficients. That is its
// share of the sum of x^2, where x = X (X'X)^-1 a.
#include "base/parallel.hpp"
#include "capmetrics/detail/cluster_inference.hpp"
#include "regression/clustered_fit.hpp"

namespace capmetrics {
namespace detail {

Matrix cluster_weights_of_each(const Panel& panel, const Design& design,
                               const Matrix& combinations) {
  const SharedThreads threads;
  const Absorbed data(panel, design);
  const MatrixXd mixing = mixing_of(project(data, r_factor(data.columns, data.rows)), combinations);
  const ScoreCovariance pairs(panel, design.dependence);
  check_one_way(pairs, design);
  const Index clusters = pairs.levels();
  Matrix weights{clusters, mixing.cols(), std::vector<double>(clusters * mixing.cols(), 0.0)};
  const Blocks blocks{data.rows, 1024};
  parallel(mixing.cols(), mixing.size() * data.rows, [&](Index first, Index last) {
    std::vector<double> x;
    for (Index col = first; col < last; ++col) {
      const Output shares(&weights.values[col * clusters], clusters);
      double total = 0;
      for (Index block = 0; block < blocks.count(); ++block) {
        const Index begin = blocks.begin(block), count = blocks.length(block);
        x.assign(count, 0.0);
        for (Index i = 0; i < data.instruments; ++i)
          add_scaled(mixing(i, col), data.columns[i] + begin, count, x.data());
        total += dot(x.data(), x.data(), count);
        for (double& value : x) value *= value;
        add_by_group(x.data(), pairs.clusters().subspan(begin, count), shares.data());
      }
      for (double& share : shares) share /= total;
    }
  });
  return weights;
}

}  // namespace detail

std::vector<double> cluster_weights(const Panel& panel, const Design& design, Values combination) {
  const Matrix one{std::ssize(combination), 1, {combination.begin(), combination.end()}};
  return detail::cluster_weights_of_each(panel, design, one).values;
}

}  // namespace capmetrics
