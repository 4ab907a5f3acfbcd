#include "measure/decay.hpp"

#include <algorithm>

#include "base/checks.hpp"

namespace capmetrics::detail {

std::vector<double> finite_part(const Profile& profile) {
  std::vector<double> table = profile.table;
  for (const auto& part : profile.finite) {
    check_known_rate("a profile's share", part.share);
    table.resize(std::max(table.size(), part.efficiency.size()));
    for (std::size_t age = 0; age < part.efficiency.size(); ++age)
      table[age] += part.share * part.efficiency[age];
  }
  for (const double value : table) {
    if (!std::isfinite(value) || value < 0) refuse("efficiency", "be 0 or more", value);
  }
  return table;
}

DecayTables::DecayTables(const Decay& decay, Index rows, Index ages) : decay_(&decay) {
  if (decay.profiles.empty()) throw DataError("efficiency must hold at least one profile");
  if (!decay.profile_of_row.empty()) {
    check_size("profile_of_row", decay.profile_of_row.size(), rows);
    check_positions("profile_of_row", decay.profile_of_row, std::ssize(decay.profiles));
  }
  const Profile& first = decay.profiles[0];
  geometric_ = decay.profiles.size() == 1 && first.table.empty() && first.finite.empty() &&
               first.geometric.size() == 1 && first.geometric[0].share == 1;
  for (const Profile& profile : decay.profiles) {
    std::vector<double> table = finite_part(profile);
    if (!profile.geometric.empty() && !geometric_) table.resize(std::max(ages, std::ssize(table)));
    for (const auto& [share, rate] : profile.geometric) {
      check_known_rate("a profile's share", share);
      check_known_rate("a profile's rate", rate);
      double left = share;
      for (double& value : table) {
        value += left;
        left *= 1 - rate;
      }
    }
    tables_.push_back(std::move(table));
  }
}

}  // namespace capmetrics::detail
