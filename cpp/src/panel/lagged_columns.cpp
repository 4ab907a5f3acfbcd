#include "panel/lagged_columns.hpp"

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {
namespace {

Buffer<Row> source_rows(const Panel& panel, Index periods) {
  Buffer<Row> sources(panel.rows());
  const Units units(panel);
  for (Index unit = 0; unit < panel.units(); ++unit) {
    shift_unit(
        units[unit], periods, [](Index row) { return static_cast<Row>(row); },
        static_cast<Row>(panel.rows()), sources.data());
  }
  return sources;
}

void require_finite(const double* __restrict values, Index rows, char* __restrict flags) {
  for (Index row = 0; row < rows; ++row) {
    flags[row] = std::abs(values[row]) < infinity ? flags[row] : char{0};
  }
}

// Consecutive rows of the sample that read consecutive rows of the panel.
struct Run {
  Row source;
  Row count;
};

std::vector<Run> runs_of(const Buffer<Row>& sources, Rows rows) {
  std::vector<Run> runs;
  const auto none = static_cast<Row>(sources.size());
  for (std::size_t i = 0; i < rows.size();) {
    Run run{sources[rows[i++]], 1};
    for (; i < rows.size() && run.source + run.count < none &&
           sources[rows[i]] == run.source + run.count;
         ++i) {
      ++run.count;
    }
    runs.push_back(run);
  }
  return runs;
}

}  // namespace

LaggedColumns::LaggedColumns(const Panel& panel, std::vector<Lagged> columns)
    : rows_(panel.rows()), columns_(std::move(columns)) {
  for (const Lagged& column : columns_) {
    if (!sources_.contains(column.periods)) {
      sources_[column.periods] = source_rows(panel, column.periods);
    }
  }
}

std::vector<Row> LaggedColumns::complete_rows(const std::vector<Index>& required,
                                              std::span<const bool> eligible) const {
  if (!eligible.empty()) check_size("eligible", eligible.size(), rows_);
  std::vector<char> usable(rows_, 1);
  std::copy(eligible.begin(), eligible.end(), usable.begin());
  std::map<const double*, bool> is_finite;
  std::map<Index, std::vector<char>> finite_by_lag;  // empty if every row is finite
  for (const Index position : required) {
    const auto [values, periods] = columns_[position];
    const auto [own, is_new] = is_finite.try_emplace(values);
    if (is_new) own->second = all_finite(values, rows_);
    std::vector<char>& flags = finite_by_lag[periods];
    if (own->second) continue;
    flags.resize(rows_, 1);
    require_finite(values, rows_, flags.data());
  }
  for (auto& [periods, flags] : finite_by_lag) {
    const Buffer<Row>& sources = sources_.at(periods);
    if (flags.empty()) {
      std::transform(usable.begin(), usable.end(), sources.begin(), usable.begin(),
                     [absent = static_cast<Row>(rows_)](char own, Row source) {
                       return source == absent ? char{0} : own;
                     });
      continue;
    }
    flags.push_back(0);  // an entry that stands for any absent row
    std::transform(usable.begin(), usable.end(), sources.begin(), usable.begin(),
                   [finite = flags.data()](char own, Row source) { return own & finite[source]; });
  }
  std::vector<Row> rows(rows_);
  std::size_t count = 0;
  for (Row row = 0; row < rows_; ++row) {
    rows[count] = row;
    count += usable[row];
  }
  rows.resize(count);
  return rows;
}

std::vector<Buffer<>> LaggedColumns::take(Rows rows) const {
  std::map<Index, std::vector<Run>> runs;
  for (const auto& [periods, sources] : sources_) runs[periods] = runs_of(sources, rows);
  std::vector<Buffer<>> taken(columns_.size());
  for (Buffer<>& column : taken) column.resize(rows.size());
  parallel(std::ssize(taken), std::ssize(rows) * std::ssize(taken), [&](Index first, Index last) {
    for (Index col = first; col < last; ++col) {
      double* out = taken[col].data();
      for (const auto [source, count] : runs.at(columns_[col].periods)) {
        out = source == rows_ ? std::fill_n(out, count, missing)
                              : std::copy_n(columns_[col].values + source, count, out);
      }
    }
  });
  return taken;
}

}  // namespace capmetrics::detail
