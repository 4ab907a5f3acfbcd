// Evaluating expressions over a panel.
#include <algorithm>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "expression/evaluator.hpp"
#include "expression/tape.hpp"

namespace capmetrics {

using namespace detail;

PanelEvaluator::PanelEvaluator(const Graph& graph, const Panel& panel,
                               const std::vector<Values>& columns, Values parameters)
    : graph_(&graph), panel_(panel), columns_(&columns), parameters_(parameters) {
  for (const Values column : columns) check_size("each column", column.size(), panel.rows());
}

const double* PanelEvaluator::input(Id id) {
  const Vertex& vertex = (*graph_)[id];
  if (vertex.op == Op::column) return (*columns_)[static_cast<Index>(vertex.value)].data();
  const auto [entry, is_new] = kept_.try_emplace(id, panel_.rows());
  if (is_new) fill({id}, {entry->second});
  return entry->second.data();
}

void PanelEvaluator::fill_shift(Id id, Output out) {
  const Vertex& vertex = (*graph_)[id];
  shift(panel_, Values(input(vertex.left), out.size()), static_cast<Index>(vertex.value), out);
}

void PanelEvaluator::fill(const std::vector<Id>& ids, const std::vector<Output>& out) {
  std::vector<Id> computed;
  std::vector<Output> targets;
  for (std::size_t position = 0; position < ids.size(); ++position) {
    if ((*graph_)[ids[position]].op == Op::shift) {
      fill_shift(ids[position], out[position]);
    } else {
      computed.push_back(ids[position]);
      targets.push_back(out[position]);
    }
  }
  if (computed.empty()) return;
  const Tape tape(*graph_, computed, Tape::Inputs::columns_and_shifts);
  std::vector<const double*> inputs;
  inputs.reserve(tape.inputs().size());
  for (const Id id : tape.inputs()) inputs.push_back(input(id));
  const Blocks blocks{panel_.rows(), tape_rows};
  const Index work = panel_.rows() * (std::ssize(inputs) + std::ssize(targets));
  parallel(blocks.count(), work, [&](Index first, Index last) {
    TapeRunner runner(tape, inputs, parameters_, blocks.rows);
    for (Index block = first; block < last; ++block) {
      runner.run(blocks.begin(block), blocks.length(block));
      for (Index position = 0; position < std::ssize(targets); ++position) {
        std::copy_n(runner.output(position), blocks.length(block),
                    &targets[position][blocks.begin(block)]);
      }
    }
  });
}

std::vector<Lagged> PanelEvaluator::as_lags(const std::vector<Id>& ids) {
  const auto is_shift = [&](Id id) { return (*graph_)[id].op == Op::shift; };
  const auto source = [&](Id id) { return is_shift(id) ? (*graph_)[id].left : id; };
  // Expressions that are computed together share their subexpressions.
  std::map<Id, Buffer<>> computed;
  std::vector<Id> wanted;
  std::vector<Output> targets;
  for (const Id id : ids) {
    if ((*graph_)[source(id)].op == Op::column || computed.contains(source(id))) continue;
    wanted.push_back(source(id));
    targets.emplace_back(computed[source(id)] = Buffer<>(panel_.rows()));
  }
  fill(wanted, targets);
  kept_.merge(computed);
  std::vector<Lagged> lags;
  lags.reserve(ids.size());
  for (const Id id : ids) {
    lags.push_back({input(source(id)), is_shift(id) ? static_cast<Index>((*graph_)[id].value) : 0});
  }
  return lags;
}

void evaluate(const Panel& panel, const std::vector<Values>& columns, Values parameters,
              const std::vector<Expr>& expressions, const std::vector<Output>& out) {
  check_size("out", out.size(), std::ssize(expressions));
  for (const Output target : out) check_size("each output", target.size(), panel.rows());
  Graph graph(std::ssize(columns), std::ssize(parameters));
  std::vector<Id> ids;
  ids.reserve(expressions.size());
  for (const Expr& expression : expressions) ids.push_back(graph.add(expression));
  PanelEvaluator(graph, panel, columns, parameters).fill(ids, out);
}

Expr derivative(const Expr& x, Index parameter) {
  constexpr Index unlimited = std::numeric_limits<Row>::max();
  Graph graph(unlimited, unlimited);
  return graph.to_expr(graph.derivative(graph.add(x), parameter));
}

Linearization linearize(const std::vector<Expr>& expressions, Values parameters) {
  const Index count = std::ssize(expressions);
  Graph graph(0, std::ssize(parameters));
  Linearization result{std::vector<double>(count), {count, std::ssize(parameters), {}}};
  result.jacobian.values.resize(count * parameters.size());
  std::vector<Id> ids;
  std::vector<Output> out;
  for (Index row = 0; row < count; ++row) {
    const Id id = graph.add(expressions[row]);
    ids.push_back(id);
    out.emplace_back(&result.values[row], 1);
    for (Index col = 0; col < result.jacobian.cols; ++col) {
      const Id slope = graph.derivative(id, col);
      if (slope == none) continue;
      ids.push_back(slope);
      out.emplace_back(&result.jacobian.values[col * count + row], 1);
    }
  }
  const std::vector<Values> no_columns;
  PanelEvaluator(graph, Panel::balanced(1, 1), no_columns, parameters).fill(ids, out);
  return result;
}

}  // namespace capmetrics
