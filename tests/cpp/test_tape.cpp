#include "check.hpp"
#include "expression/tape.hpp"

using namespace capmetrics;

namespace {

// Runs each expression through a tape, block by block, with the columns as its inputs.
std::vector<std::vector<double>> run_tape(const std::vector<Expr>& expressions,
                                          const std::vector<Values>& columns, Values parameters) {
  detail::Graph graph(std::ssize(columns), std::ssize(parameters));
  std::vector<detail::Id> outputs(expressions.size());
  for (std::size_t i = 0; i < outputs.size(); ++i) outputs[i] = graph.add(expressions[i]);
  const detail::Tape tape(graph, outputs, detail::Tape::Inputs::columns_and_shifts);
  std::vector<const double*> inputs;
  for (const detail::Id id : tape.inputs())
    inputs.push_back(columns[static_cast<Index>(graph[id].value)].data());
  const Index rows = std::ssize(columns[0]);
  detail::TapeRunner runner(tape, inputs, parameters, rows);
  std::vector<std::vector<double>> values(outputs.size());
  for (Index begin = 0; begin < rows; begin += detail::tape_rows) {
    const Index count = std::min(detail::tape_rows, rows - begin);
    runner.run(begin, count);
    for (Index i = 0; i < std::ssize(values); ++i)
      values[i].insert(values[i].end(), runner.output(i), runner.output(i) + count);
  }
  return values;
}

}  // namespace

SUITE(tape) {
  const Expr x = column(0), y = column(1), a = parameter(0), shared = x * y + a;
  // Each order of operands, a value that is used twice, a call, a bare column, and a bare
  // parameter.
  const std::vector<Expr> expressions{(shared - x) / (2 + y),
                                      y - shared * shared,
                                      x / (3 + shared),
                                      exp(a * x) + shared,
                                      y,
                                      a * a,
                                      derivative(exp(a * x) * a, 0)};
  const double slope = 0.7;
  for (const Index rows : {1, 47, 48, 49, 288, 700}) {
    const std::vector<double> xs = noise(rows, 1);
    std::vector<double> ys = noise(rows, 2);
    ys[rows / 2] = std::nan("");
    std::vector<std::vector<double>> expected(expressions.size());
    for (Index row = 0; row < rows; ++row) {
      const double u = xs[row], v = ys[row], both = u * v + slope, grown = std::exp(slope * u);
      const std::vector<double> by_hand{
          (both - u) / (2 + v), v - both * both,        u / (3 + both), grown + both, v,
          slope * slope,        grown * (1 + slope * u)};
      for (std::size_t i = 0; i < by_hand.size(); ++i) expected[i].push_back(by_hand[i]);
    }
    const auto values = run_tape(expressions, {xs, ys}, Values(&slope, 1));
    for (std::size_t i = 0; i < values.size(); ++i)
      expect_near(values[i], expected[i],
                  "expression " + std::to_string(i) + " on " + std::to_string(rows) + " rows",
                  1e-14);
  }
}
