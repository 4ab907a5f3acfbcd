// Everything is computed in logs, and each sum of powers is taken relative to its largest term, so
// that a high elasticity of demand cannot overflow it.
//
// With s a plant's share of its cell's revenue and e the elasticity of demand, the plant's TFPQ is
// proportional to TFPR * s^(1/(e-1)). It is divided by its power mean of order e - 1 in the cell.
// TFPQ is used only for trimming. The shares are computed once more after trimming.
#include <algorithm>
#include <array>
#include <numeric>

#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/thread_scopes.hpp"
#include "capmetrics/reallocation.hpp"
#include "numeric/elementary.hpp"

namespace capmetrics {
namespace detail {
namespace {

// Positions sorted by a code. The positions with code c run from starts[c] to starts[c + 1].
struct SortedByCode {
  SortedByCode(Codes codes, Index levels) : starts(levels + 1, 0), positions(codes.size()) {
    for (const Code code : codes) ++starts[code + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<Index> next = starts;
    for (Index i = 0; i < std::ssize(codes); ++i) positions[next[codes[i]]++] = static_cast<Row>(i);
  }

  [[nodiscard]] Index levels() const { return std::ssize(starts) - 1; }
  [[nodiscard]] Rows of(Index code) const {
    return Rows(positions).subspan(starts[code], starts[code + 1] - starts[code]);
  }

  std::vector<Index> starts;
  Buffer<Row> positions;
};

// The log of the sum of exp(terms), and the largest term's share of that sum.
std::pair<double, double> log_of_sum(std::vector<double> terms) {
  const double largest = std::ranges::max(terms);
  for (double& each : terms) each -= largest;
  std::vector<double> powers(terms.size());
  take_exps(terms.data(), std::ssize(terms), powers.data());
  const double sum = std::accumulate(powers.begin(), powers.end(), 0.0);
  return {largest + std::log(sum), 1 / sum};
}

double standard_deviation(const std::vector<double>& values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  double squares = 0;
  for (const double each : values) squares += (each - mean) * (each - mean);
  return std::sqrt(squares / (count - 1));
}

// The plants of one cell, of which there is at least one. Shares and revenue products are in logs.
struct CellProducts {
  CellProducts(const Plants& plants, Rows rows)
      : capital_share(plants.capital_share[plants.capital_share.size() == 1 ? 0 : rows[0]]),
        share(log_shares(plants.value_added, rows)),
        mrpk(log_shares(plants.capital, rows)),
        mrpl(log_shares(plants.wage_bill, rows)),
        tfpr(rows.size()) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      mrpk[i] = share[i] - mrpk[i];
      mrpl[i] = share[i] - mrpl[i];
      tfpr[i] = capital_share * mrpk[i] + (1 - capital_share) * mrpl[i];
    }
  }

  static std::vector<double> log_shares(Values amounts, Rows rows) {
    std::vector<double> shares(rows.size()), logs(rows.size());
    std::ranges::transform(rows, shares.begin(), [&](Row row) { return amounts[row]; });
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& each : shares) each /= total;
    take_logs(shares.data(), std::ssize(shares), logs.data());
    return logs;
  }

  // The log of s times a power of a revenue product, for each plant.
  [[nodiscard]] std::vector<double> terms(const std::vector<double>& product, double power) const {
    std::vector<double> found(share.size());
    for (std::size_t i = 0; i < found.size(); ++i) found[i] = share[i] + power * product[i];
    return found;
  }

  double capital_share;
  std::vector<double> share, mrpk, mrpl, tfpr;
};

// NumPy's default quantile. It reorders the values.
double quantile_of(std::vector<double>& values, double fraction) {
  const double place = fraction * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<Index>(place);
  std::ranges::nth_element(values, below);
  if (below + 1 == values.end()) return *below;
  return std::lerp(*below, *std::min_element(below + 1, values.end()), place - std::floor(place));
}

// For each row, whether it lies in a tail of its period's log TFPR or log TFPQ.
std::vector<char> trimmed_plants(const Plants& plants, const SortedByCode& cells) {
  const Index rows = std::ssize(plants.cells);
  std::vector<char> is_trimmed(rows, 0);
  if (plants.trim == 0) return is_trimmed;
  const double power = plants.demand_elasticity - 1;
  std::array<Buffer<>, 2> measures{Buffer<>(rows), Buffer<>(rows)};
  parallel(cells.levels(), 30 * rows, [&](Index first, Index last) {
    for (Index cell = first; cell < last; ++cell) {
      const Rows own = cells.of(cell);
      if (own.empty()) continue;
      const CellProducts products(plants, own);
      const std::vector<double> terms = products.terms(products.tfpr, power);
      const double mean = log_of_sum(terms).first - std::log(static_cast<double>(own.size()));
      for (std::size_t i = 0; i < own.size(); ++i) {
        measures[0][own[i]] = products.tfpr[i];
        measures[1][own[i]] = (terms[i] - mean) / power;
      }
    }
  });
  const SortedByCode periods(plants.periods, count_levels("periods", plants.periods, rows));
  parallel(periods.levels(), 30 * rows, [&](Index first, Index last) {
    for (Index period = first; period < last; ++period) {
      const Rows own = periods.of(period);
      if (own.empty()) continue;
      for (const Buffer<>& measure : measures) {
        std::vector<double> values(own.size());
        std::ranges::transform(own, values.begin(), [&](Row row) { return measure[row]; });
        // Plants that differ only by rounding error count as ties, and are not trimmed.
        const double lowest = quantile_of(values, plants.trim) - 1e-12;
        const double highest = quantile_of(values, 1 - plants.trim) + 1e-12;
        for (const Row row : own) {
          if (measure[row] < lowest || measure[row] > highest) is_trimmed[row] = 1;
        }
      }
    }
  });
  return is_trimmed;
}

Misallocation measure_cell(const Plants& plants, Rows rows) {
  Misallocation found{std::ssize(rows), 0, missing, missing, missing, missing, missing, missing};
  for (const Row row : rows) found.value_added += plants.value_added[row];
  if (found.units < 2) return found;
  const CellProducts products(plants, rows);
  found.sd_mrpk = standard_deviation(products.mrpk);
  found.sd_mrpl = standard_deviation(products.mrpl);
  found.sd_tfpr = standard_deviation(products.tfpr);
  const double e = plants.demand_elasticity, h = products.capital_share * (e - 1) / e;
  const auto [both_inputs, largest_share] = log_of_sum(products.terms(products.tfpr, e - 1));
  const double capital_alone = log_of_sum(products.terms(products.mrpk, h / (1 - h))).first;
  found.gain = std::expm1(both_inputs / (e - 1));
  found.capital_gain = std::expm1(capital_alone * (1 - h) * e / (e - 1));
  found.largest_share = largest_share;
  return found;
}

void check_plant_values(const Plants& plants) {
  const Index rows = std::ssize(plants.cells);
  for (const Column& column :
       {Column{"value_added", plants.value_added}, Column{"capital", plants.capital},
        Column{"wage_bill", plants.wage_bill}}) {
    check_size(column.name, column.values.size(), rows);
    for (Index row = 0; row < rows; ++row) {
      if (!(column.values[row] > 0 && column.values[row] < infinity))
        refuse(column.name, "be positive and finite", column.values[row], row);
    }
  }
  check_size("periods", plants.periods.size(), rows);
  const Broadcast shares("capital_share", plants.capital_share, rows);
  for (Index row = 0; row < std::ssize(plants.capital_share); ++row) {
    if (!(shares[row] > 0 && shares[row] < 1)) {
      refuse("capital_share", "be a fraction strictly between 0 and 1", shares[row],
             shares.is_single() ? -1 : row);
    }
  }
  if (!(plants.demand_elasticity > 1 && plants.demand_elasticity < infinity))
    refuse("demand_elasticity", "be finite and above 1", plants.demand_elasticity);
  if (!(plants.trim >= 0 && plants.trim < 0.5))
    refuse("trim", "be the share of each tail, from 0 to under 0.5", plants.trim);
}

void check_cells_are_uniform(const Plants& plants, const SortedByCode& cells) {
  const Broadcast shares("capital_share", plants.capital_share, std::ssize(plants.cells));
  for (Index row = 0; row < std::ssize(plants.cells); ++row) {
    const Row first = cells.positions[cells.starts[plants.cells[row]]];
    if (plants.periods[row] != plants.periods[first])
      refuse("periods", "be the same throughout a cell", plants.periods[row], row);
    if (std::abs(shares[row] - shares[first]) > 1e-12) {
      refuse("capital_share", "be the same for all plants of an industry in a period", shares[row],
             row);
    }
  }
}

}  // namespace
}  // namespace detail

std::vector<Misallocation> measure_misallocation(const Plants& plants) {
  using namespace detail;
  const SharedThreads threads;
  check_plant_values(plants);
  const Index rows = std::ssize(plants.cells);
  const SortedByCode cells(plants.cells, count_levels("cells", plants.cells, rows));
  check_cells_are_uniform(plants, cells);
  const std::vector<char> is_trimmed = trimmed_plants(plants, cells);
  std::vector<Misallocation> found(cells.levels());
  parallel(cells.levels(), 30 * rows, [&](Index first, Index last) {
    for (Index cell = first; cell < last; ++cell) {
      std::vector<Row> kept(cells.of(cell).begin(), cells.of(cell).end());
      std::erase_if(kept, [&](Row row) { return is_trimmed[row] != 0; });
      found[cell] = measure_cell(plants, kept);
    }
  });
  return found;
}

}  // namespace capmetrics
