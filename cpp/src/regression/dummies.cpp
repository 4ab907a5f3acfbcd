#include "regression/dummies.hpp"

#include <numeric>

#include "numeric/row_tiles.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index lanes = Packet::size;

// A term, and the position of its dummies in a table that has a packet for each dummy.
struct Placed {
  const Code* groups;
  const double* weights;
  double* own;

  // Calls use(packet, weight, the place of its dummy) for each row.
  template <class Tile, class Use>
  void operator()(Tile& tile, Use use) const {
    const auto with = [&](auto weight) {
      tile.each(
          [&](Index row, Packet& values) { use(values, weight(row), own + groups[row] * lanes); });
    };
    if (weights == nullptr) {
      with([](Index /*row*/) { return Packet(1.0); });
    } else {
      with([&](Index row) { return Packet(weights[row]); });
    }
  }
};

// Calls body(each_dummy), where each_dummy(tile, use) calls every placed term. For the usual small
// numbers of terms there is no loop, so the terms stay in registers.
template <class Body>
void with_terms(const std::vector<Term>& terms, MatrixXd& table, Body body) {
  std::vector<Placed> all;
  all.reserve(terms.size());
  for (const Term& term : terms)
    all.push_back({term.groups, term.weights, table.data() + term.offset * lanes});
  const auto few = [&](auto... placed) {
    body([=](auto& tile, auto use) { (placed(tile, use), ...); });
  };
  switch (all.size()) {
    case 1:
      return few(all[0]);
    case 2:
      return few(all[0], all[1]);
    case 3:
      return few(all[0], all[1], all[2]);
    default:
      body([&](auto& tile, auto use) {
        for (const Placed& placed : all) placed(tile, use);
      });
  }
}

}  // namespace

void sort_by_group(Codes groups, Index levels, std::vector<Index>& starts, Buffer<Row>& rows) {
  starts.assign(levels + 1, 0);
  for (Index row = 0; row < std::ssize(groups);) {
    const Index first = std::exchange(row, over_run(groups, row, [](Index /*row*/) {}));
    starts[groups[first] + 1] += row - first;
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  rows.resize(groups.size());
  std::vector<Index> next(starts);
  for (Index row = 0; row < std::ssize(groups);) {
    Index& place = next[groups[row]];
    row = over_run(groups, row, [&](Index each) { rows[place++] = static_cast<Row>(each); });
  }
}

Parts Dummies::parts() const { return {std::clamp<Index>(rows / (12 * count + 4096), 1, 64)}; }

Dummies::Sums Dummies::sums(ColumnSpan columns) const {
  const Blocks strips{std::ssize(columns), lanes};
  const Parts cuts = parts();
  // Each matrix has a row for each lane, a column for each dummy, and a last column for the
  // squares.
  std::vector<MatrixXd> partial(strips.count() * cuts.count);
  const Index work = strips.count() * rows * (2 + 2 * std::ssize(terms));
  parallel(std::ssize(partial), work, [&](Index first, Index last) {
    for (Index task = first; task < last; ++task) {
      partial[task].setZero(lanes, count + 1);
      const Index part = task % cuts.count;
      with_terms(terms, partial[task], [&](auto each_dummy) {
        Packet total;
        each_tile(
            lanes_from(columns, strips.begin(task / cuts.count)), cuts.begin(part, rows),
            cuts.begin(part + 1, rows), [&total, each_dummy](auto tile) {
              Packet added;
              tile.each([&](Index /*row*/, Packet values) { added.add_product(values, values); });
              total = total + added;
              each_dummy(tile, [](Packet values, Packet weight, double* sum) {
                Packet(sum).add_product(values, weight).store(sum);
              });
            });
        total.store(&partial[task](0, count));
      });
    }
  });
  Sums found{MatrixXd(count, strips.rows), VectorXd(strips.rows)};
  for (Index strip = 0; strip < strips.count(); ++strip) {
    MatrixXd& total = partial[strip * cuts.count];
    for (Index part = 1; part < cuts.count; ++part) total += partial[strip * cuts.count + part];
    for (Index lane = 0; lane < strips.length(strip); ++lane) {
      found.by_dummy.col(strips.begin(strip) + lane) = total.row(lane).head(count);
      found.squares[strips.begin(strip) + lane] = total(lane, count);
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
      with_terms(terms, negated, [&](auto each_dummy) {
        each_tile(lanes_from(columns, col), first, last,
                  [each_dummy, to = lanes_from(out, col)](auto tile) {
                    each_dummy(tile, [](Packet& values, Packet weight, const double* effect) {
                      values.add_product(Packet(effect), weight);
                    });
                    tile.store(to);
                  });
      });
    });
  }
}

}  // namespace capmetrics::detail
