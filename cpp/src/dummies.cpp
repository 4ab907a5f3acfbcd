#include "dummies.hpp"

#include <bit>

#include "parallel.hpp"
#include "row_tiles.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index lanes = Packet::size;

// Calls use(packet, weight, the lanes of the row's dummy in `table`) for each term and row.
template <class Tile, class Use>
void each_dummy(Tile& tile, std::span<const Term> terms, double* table, Use use) {
  for (const Term& term : terms) {
    const Code* groups = term.groups;
    const double* weights = term.weights;
    auto* own = table + term.offset * lanes;
    const auto with = [&](auto weight) {
      tile.each(
          [&](Index row, Packet& values) { use(values, weight(row), own + groups[row] * lanes); });
    };
    if (weights == nullptr) {
      with([](Index /*row*/) { return Packet(1.0); });
    } else {
      with([weights](Index row) { return Packet(weights[row]); });
    }
  }
}

}  // namespace

Index Dummies::parts() const {
  const auto most = static_cast<std::size_t>(std::clamp<Index>(rows / (16 * count + 4096), 1, 64));
  return static_cast<Index>(std::bit_floor(most));  // which threads are likely to share evenly
}

MatrixXd Dummies::sums(ColumnSpan columns, VectorXd* squares) const {
  const Blocks strips{std::ssize(columns), lanes};
  const Index cuts = parts();
  // A row for each lane, a column for each dummy, and a last one for the squares.
  std::vector<MatrixXd> partial(strips.count() * cuts);
  const Index work = strips.count() * rows * (2 + 2 * std::ssize(terms));
  parallel(std::ssize(partial), work, [&](Index first, Index last) {
    for (Index task = first; task < last; ++task) {
      partial[task].setZero(lanes, count + 1);
      double* totals = partial[task].data();
      Packet own_squares;
      const Index part = task % cuts;
      each_tile(
          lanes_from(columns, strips.begin(task / cuts)), rows * part / cuts,
          rows * (part + 1) / cuts, [&own_squares, totals, all = std::span(terms)](auto tile) {
            Packet added;
            tile.each([&](Index /*row*/, Packet values) { added.add_product(values, values); });
            own_squares = own_squares + added;
            each_dummy(tile, all, totals, [](Packet values, Packet weight, double* total) {
              Packet(total).add_product(values, weight).store(total);
            });
          });
      own_squares.store(totals + count * lanes);
    }
  });
  MatrixXd found(count, strips.rows);
  if (squares != nullptr) squares->resize(strips.rows);
  for (Index strip = 0; strip < strips.count(); ++strip) {
    MatrixXd& total = partial[strip * cuts];
    for (Index part = 1; part < cuts; ++part) total += partial[strip * cuts + part];
    for (Index lane = 0; lane < strips.length(strip); ++lane) {
      found.col(strips.begin(strip) + lane) = total.row(lane).head(count);
      if (squares != nullptr) (*squares)[strips.begin(strip) + lane] = total(lane, count);
    }
  }
  return found;
}

void Dummies::subtract(const MatrixXd& coefficients, ColumnSpan columns,
                       std::span<double* const> out) const {
  MatrixXd negated(lanes, count);
  for (Index col = 0; col < std::ssize(columns); col += lanes) {
    for (Index lane = 0; lane < lanes; ++lane) {
      negated.row(lane) = -coefficients.col(std::min(col + lane, coefficients.cols() - 1));
    }
    parallel(rows, rows * (2 + 2 * std::ssize(terms)), [&](Index first, Index last) {
      each_tile(
          lanes_from(columns, col), first, last,
          [own = negated.data(), all = std::span(terms), to = lanes_from(out, col)](auto tile) {
            each_dummy(tile, all, own, [](Packet& values, Packet weight, const double* effect) {
              values.add_product(Packet(effect), weight);
            });
            tile.store(to);
          });
    });
  }
}

}  // namespace capmetrics::detail
