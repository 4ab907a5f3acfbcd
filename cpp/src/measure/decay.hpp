// Efficiency profiles written out by age, for the kernels that sum over vintages.
#pragma once

#include "capmetrics/efficiency.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

// The efficiency profile D by age, without its geometric parts.
std::vector<double> finite_part(const Profile& profile);

class DecayTables {
 public:
  // Validates `decay`, which must outlive this object. Each table covers the ages below `ages`.
  DecayTables(const Decay& decay, Index rows, Index ages);

  // Whether all rows share one geometric profile, so that the stock follows a recursion.
  [[nodiscard]] bool is_geometric() const { return geometric_; }
  [[nodiscard]] const double& rate() const { return decay_->profiles[0].geometric[0].rate; }
  [[nodiscard]] double survival() const { return 1 - rate(); }

  [[nodiscard]] const Profile& profile(Index row) const { return decay_->profiles[index(row)]; }

  [[nodiscard]] const std::vector<Profile>& profiles() const { return decay_->profiles; }
  [[nodiscard]] Index index(Index row) const {
    return decay_->profile_of_row.empty() ? 0 : decay_->profile_of_row[row];
  }

  // D(0), D(1), ... for the investment of one row. D is 0 past the end of the table.
  [[nodiscard]] Values table(Index row) const { return tables_[index(row)]; }
  [[nodiscard]] Values table_of_profile(Index profile) const { return tables_[profile]; }

 private:
  const Decay* decay_;
  bool geometric_;
  std::vector<std::vector<double>> tables_;
};

}  // namespace capmetrics::detail
