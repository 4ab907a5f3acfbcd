#include "capmetrics/user_cost.hpp"

#include "base/checks.hpp"
#include "capmetrics/detail/rental_formulas.hpp"
#include "expression/algebra.hpp"

namespace capmetrics {
namespace detail {

Rental rental_of(const Expr& price, const Expr& depreciation, const Expr& tax_rate,
                 const Expr& allowances, const Expr& credit, const std::optional<Expr>& gains_in) {
  const Expr taxed_price = price * (1 - credit - tax_rate * allowances) / (1 - tax_rate);
  if (!gains_in) return {taxed_price, depreciation};
  const Expr relative = price / *gains_in;
  return {taxed_price, depreciation - (1 - depreciation) * (lead(relative) / relative - 1)};
}

Expr user_cost_formula(const std::vector<Rental>& rentals, const std::vector<Expr>& shares,
                       const Expr& interest_rate, const Expr& output_price) {
  check_size("shares", shares.size(), std::ssize(rentals));
  std::vector<Expr> costs;
  for (std::size_t i = 0; i < rentals.size(); ++i) {
    // An asset that is not held needs no price.
    const Expr zero_if_not_held = only_if(0.0, Expr(Op::equal, {shares[i], 0.0}));
    const Expr cost =
        shares[i] * rentals[i].taxed_price * (interest_rate + rentals[i].net_depreciation);
    costs.emplace_back(Op::fill, std::vector<Expr>{zero_if_not_held, cost});
  }
  return total(costs) / total(shares) / output_price;
}

}  // namespace detail

namespace {

using namespace detail;

// Turns each input into an expression, after checking its size and range.
class CheckedInputs {
 public:
  explicit CheckedInputs(Index rows) : rows_(rows) {}

  [[nodiscard]] const std::vector<Values>& columns() const { return columns_; }

  Expr price(std::string_view name, Values values) {
    for (Index row = 0; row < std::ssize(values); ++row) check_price(name, values[row], row);
    return term(name, values);
  }

  Expr fraction(std::string_view name, Values values, double lowest, double highest) {
    check_fractions(name, values, lowest, highest);
    return term(name, values);
  }

  Expr interest(std::string_view name, Values values) {
    check_interest(name, values);
    return term(name, values);
  }

 private:
  Expr term(std::string_view name, Values values) {
    if (values.size() == 1) return values[0];
    check_size(name, values.size(), rows_);
    return add_column(columns_, values);
  }

  Index rows_;
  std::vector<Values> columns_;
};

}  // namespace

void user_cost(const Panel& panel, const UserCost& inputs, Output out) {
  check_size("out", out.size(), panel.rows());
  if (inputs.assets.empty()) throw DataError("assets must hold at least one asset");
  if (inputs.capital_gains != CapitalGains::none && !panel.has_neighbors())
    throw DataError("capital_gains needs a unit with two consecutive periods");
  CheckedInputs read(panel.rows());
  const Expr output_price = read.price("output_price", inputs.output_price);
  const Expr interest_rate = read.interest("interest_rate", inputs.interest_rate);
  const Expr tax_rate = read.fraction("tax_rate", inputs.tax_rate, 0, 0.99);
  const bool has_tax = std::ranges::any_of(inputs.tax_rate, [](double rate) { return rate > 0; });
  std::optional<Expr> gains_in;
  if (inputs.capital_gains != CapitalGains::none)
    gains_in = inputs.capital_gains == CapitalGains::real ? output_price : Expr(1.0);

  constexpr double zero = 0, one = 1;
  std::vector<Rental> rentals;
  std::vector<Expr> shares;
  for (const PricedAsset& asset : inputs.assets) {
    if (has_tax && asset.allowances.empty())
      throw DataError("allowances must be given when there is a tax (0 if there are none)");
    if (inputs.assets.size() > 1 && asset.share.empty())
      throw DataError("share must be given for each asset when there are several");
    const Expr price = read.price("asset_price", asset.asset_price);
    const Expr depreciation = read.fraction("depreciation", asset.depreciation, 0, 1);
    // A super-deduction makes the allowances exceed 1.
    const Expr allowances = read.fraction("allowances", or_else(asset.allowances, zero), 0, 3);
    const Expr credit = read.fraction("credit", or_else(asset.credit, zero), 0, 1);
    rentals.push_back(rental_of(price, depreciation, tax_rate, allowances, credit, gains_in));
    shares.push_back(read.fraction("share", or_else(asset.share, one), 0, 1));
  }
  std::vector<double> share_sums(out.size());
  evaluate(panel, read.columns(), {},
           {user_cost_formula(rentals, shares, interest_rate, output_price), total(shares)},
           {out, share_sums});
  for (Index row = 0; row < panel.rows(); ++row) {
    if (std::abs(share_sums[row] - 1) > 0.01) refuse("shares", "sum to 1", share_sums[row], row);
  }
}

}  // namespace capmetrics
