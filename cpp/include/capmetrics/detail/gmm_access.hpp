// Ways to make a GmmModel that only the library and its bindings need. This header is not
// installed.
#pragma once

#include <optional>

#include "capmetrics/gmm.hpp"

namespace capmetrics::detail {

struct GmmAccess {
  static const MomentSystem& system_of(const GmmModel& model) { return *model.system_; }
  static GmmModel model_of(std::shared_ptr<const MomentSystem> system) {
    return GmmModel(std::move(system));
  }
};

// The model on the given rows, which must be in rising order. The time taken is proportional to the
// rows of the units that are used.
GmmModel gmm_model_on(const Panel& panel, const std::vector<Values>& columns,
                      const GmmSystem& system, Rows rows);

// The model on a given number of evenly spaced rows of its sample, on which a search is cheap.
// Returns nothing if the sample has under twice that many rows, or if that many rows are too few
// for the moments.
std::optional<GmmModel> thinned_model(const GmmModel& model, Index rows);

}  // namespace capmetrics::detail
