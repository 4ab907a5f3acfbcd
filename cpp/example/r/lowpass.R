# Estimates the elasticity of substitution from R, and stops if the answer is wrong.
#
#   Rscript lowpass.R /the/prefix/of/the/installed/library
prefix <- normalizePath(commandArgs(trailingOnly = TRUE)[1], mustWork = TRUE)
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
Sys.setenv(
  PKG_CPPFLAGS = paste0("-I", shQuote(file.path(prefix, "include"))),
  PKG_LIBS = paste0("-L", shQuote(file.path(prefix, "lib")), " -lcapmetrics -pthread")
)
Rcpp::sourceCpp(file.path(dirname(script), "lowpass.cpp"))

# 35 industries, whose true sigma is 0.4.
set.seed(1)
data <- expand.grid(industry = 1:35, year = 1960:2005)
walk <- function(size) ave(rnorm(nrow(data), sd = size), data$industry, FUN = cumsum)
data$price <- exp(walk(0.05))
data$ratio <- data$price^-0.4 * exp(walk(0.01))

fit <- with(data, fit_lowpass(industry, year, ratio, price))
print(fit)
stopifnot(abs(fit[["sigma"]] - 0.4) < 3 * fit[["std_error"]], fit[["std_error"]] < 0.02)

refused <- try(with(data, fit_lowpass(industry, year, ratio * NA, price)), silent = TRUE)
stopifnot(grepl("no row is left", refused))
