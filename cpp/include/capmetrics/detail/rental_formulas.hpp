// The formulas behind user_cost.hpp, as expressions. This header is only for the bindings, and is
// not installed.
#pragma once

#include <optional>
#include <vector>

#include "capmetrics/expression.hpp"

namespace capmetrics::detail {

// An asset's nominal rental is taxed_price * (r + net_depreciation).
struct Rental {
  Expr taxed_price;
  Expr net_depreciation;  // depreciation less capital gains
};

// Capital gains are the growth of the asset's price relative to `gains_in`. If `gains_in` is empty,
// there are none.
Rental rental_of(const Expr& price, const Expr& depreciation, const Expr& tax_rate,
                 const Expr& allowances, const Expr& credit, const std::optional<Expr>& gains_in);

// The mean of the rentals, weighted by `shares`, over the price of output.
Expr user_cost_formula(const std::vector<Rental>& rentals, const std::vector<Expr>& shares,
                       const Expr& interest_rate, const Expr& output_price);

}  // namespace capmetrics::detail
