// The whole public API.
#pragma once

#include "capmetrics/allowances.hpp"
#include "capmetrics/clusters.hpp"
#include "capmetrics/embodied.hpp"
#include "capmetrics/errors.hpp"
#include "capmetrics/expression.hpp"
#include "capmetrics/filter.hpp"
#include "capmetrics/gmm.hpp"
#include "capmetrics/groups.hpp"
#include "capmetrics/panel.hpp"
#include "capmetrics/production.hpp"
#include "capmetrics/quasi_differenced.hpp"
#include "capmetrics/regression.hpp"
#include "capmetrics/solver.hpp"
#include "capmetrics/stocks.hpp"
#include "capmetrics/threads.hpp"
#include "capmetrics/vintage.hpp"
