// An R function that estimates sigma. Rcpp turns what capmetrics throws into an R error.
// [[Rcpp::plugins(cpp20)]]
#include <Rcpp.h>

#include <capmetrics/capmetrics.hpp>

namespace cm = capmetrics;

// The rows may come in any order. `industry` is a factor or whole numbers, and NA is missing.
// [[Rcpp::export]]
Rcpp::NumericVector fit_lowpass(const Rcpp::IntegerVector& industry,
                                const Rcpp::IntegerVector& year, std::vector<double> ratio,
                                std::vector<double> relative_price) {
  if (Rcpp::is_true(Rcpp::any(Rcpp::is_na(industry)))) Rcpp::stop("industry must not be NA");
  if (Rcpp::is_true(Rcpp::any(Rcpp::is_na(year)))) Rcpp::stop("year must not be NA");
  const std::vector<std::int64_t> units(industry.begin(), industry.end());
  const std::vector<std::int64_t> times(year.begin(), year.end());
  std::vector<cm::Row> order(units.size());
  const cm::SortedPanel sorted = cm::sort_panel(units, times, 1, order);
  if (!sorted.in_order) {
    for (auto* values : {&ratio, &relative_price}) cm::gather(std::vector(*values), order, *values);
  }
  const cm::ModelFit fit =
      cm::fit_lowpass(sorted.panel, {.ratio = ratio, .relative_price = relative_price});
  return Rcpp::NumericVector::create(Rcpp::Named("sigma") = fit.estimate("sigma"),
                                     Rcpp::Named("std_error") = fit.std_error("sigma"),
                                     Rcpp::Named("rows") = fit.observations);
}
