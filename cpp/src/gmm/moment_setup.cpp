// Building a MomentSystem: compiling its equations, choosing its rows, preparing its instruments.
#include <numeric>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/error_kinds.hpp"
#include "gmm/moment_system.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

void MomentSystem::compile(Graph& graph, const GmmSystem& system, std::vector<Id>& instrument_ids) {
  if (system.equations.empty()) throw DataError("equations must hold at least one equation");
  if (system.dependence.type == Covariance::pooled) throw DataError("GMM has no pooled covariance");
  if (!system.dependence.second_clusters.empty()) throw DataError("GMM has no two-way clusters");
  if (system.center && system.dependence.type == Covariance::classical) {
    throw DataError("center=True does not apply to the classical covariance");
  }
  program_.parameters = system.parameters;
  program_.dependence = {system.dependence.type, {}, system.dependence.lags};
  program_.center = system.center;
  std::vector<Id> outputs;
  std::map<std::pair<std::vector<Id>, bool>, Index> known_sets;
  for (const Equation& equation : system.equations) {
    const Index position = std::ssize(outputs);
    if (equation.instruments.empty()) throw DataError(equation.name + " has no instrument");
    outputs.push_back(graph.add(equation.residual));
    std::vector<Id> ids;
    for (const Instrument& instrument : equation.instruments) {
      ids.push_back(graph.add(instrument.value));
      if (graph[ids.back()].has_parameter) {
        throw DataError("the instrument " + instrument.name + " must hold no parameter");
      }
    }
    const auto [set, is_new] =
        known_sets.try_emplace({ids, equation.unit_effects}, std::ssize(instrument_ids));
    if (is_new) {
      program_.sets.push_back({set->second, std::ssize(ids), position});
      instrument_ids.insert(instrument_ids.end(), ids.begin(), ids.end());
    }
    program_.equations.push_back(
        {equation.name, equation.unit_effects, size(), std::ssize(ids), {}});
    for (Index i = 0; i < std::ssize(ids); ++i) {
      program_.moments.push_back(
          {equation.instruments[i].name + " in " + equation.name, position, set->second + i});
    }
  }
  program_.residuals = outputs;
  program_.values = Tape(graph, outputs, Tape::Inputs::free_of_parameters);
  for (std::size_t equation = 0; equation < system.equations.size(); ++equation) {
    for (Index parameter = 0; parameter < std::ssize(system.parameters); ++parameter) {
      const Id slope = graph.derivative(outputs[equation], parameter);
      if (slope == none) continue;
      program_.equations[equation].slopes.emplace_back(parameter, std::ssize(outputs));
      outputs.push_back(slope);
    }
  }
  program_.full = Tape(graph, outputs, Tape::Inputs::free_of_parameters);
  const auto& all = program_.full.inputs();
  for (const Id id : program_.values.inputs()) {
    program_.value_terms.push_back(std::find(all.begin(), all.end(), id) - all.begin());
  }
}

// `ids` are the vertices of the instruments.
void MomentSystem::read_sample(const Panel& panel, PanelEvaluator& evaluator, std::vector<Id> ids,
                               std::span<const bool> eligible) {
  const Index instruments = std::ssize(ids);
  std::vector<Index> required(instruments);
  std::iota(required.begin(), required.end(), 0);
  for (const Index term : program_.value_terms) required.push_back(instruments + term);
  ids.insert(ids.end(), program_.full.inputs().begin(), program_.full.inputs().end());
  const LaggedColumns columns(panel, evaluator.as_lags(ids));
  rows_ = columns.complete_rows(required, eligible);
  sample_ = panel.subset(rows_);
  instruments_ = columns.take(rows_);
  std::move(instruments_.begin() + instruments, instruments_.end(), std::back_inserter(terms_));
  instruments_.resize(instruments);
}

void MomentSystem::check_counts() const {
  const auto only = [&](Index count) {
    return "there are " + std::to_string(size()) + " moments but only " + std::to_string(count);
  };
  if (size() > sample_.rows()) {
    throw TooFewRows(
        only(sample_.rows()) +
        " usable rows. Use fewer instruments, and check for missing values and long lags");
  }
  if (score_covariance_.is_grouped() && size() > score_covariance_.groups()) {
    throw EstimationError(
        only(score_covariance_.groups()) +
        (score_covariance_.type() == Covariance::cluster ? " clusters" : " periods") +
        ", so the moment covariance is singular. Use fewer instruments or another cov_type");
  }
}

// `clusters` are given on the sample.
void MomentSystem::set_dependence(Codes clusters) {
  check_counts();
  score_covariance_ =
      ScoreCovariance(sample_, {program_.dependence.type, clusters, program_.dependence.lags});
  program_.dependence.lags = score_covariance_.lags();
  check_counts();
  if (score_covariance_.is_grouped())
    check_groups(score_covariance_.type(), score_covariance_.groups());
}

void MomentSystem::demean(double* values) const {
  const Units units(sample_);
  for (Index index = 0; index < sample_.units(); ++index) {
    double* first = values + units[index].begin;
    const Index count = units[index].size();
    const double mean = std::accumulate(first, first + count, 0.0) / static_cast<double>(count);
    for (Index i = 0; i < count; ++i) first[i] -= mean;
  }
}

void MomentSystem::orthonormalize() {
  const Index rows = sample_.rows();
  MatrixXd change = MatrixXd::Zero(size(), size());
  for (const InstrumentSet& set : program_.sets) {
    const CompiledEquation& user = program_.equations[set.equation];
    Columns columns;
    VectorXd norms(set.count);  // before any demeaning
    for (Index i = 0; i < set.count; ++i) {
      double* column = instruments_[set.first + i].data();
      columns.push_back(column);
      if (!user.unit_effects) continue;
      norms[i] = std::sqrt(dot(column, column, rows));
      demean(column);
    }
    MatrixXd upper = r_factor(columns, rows);
    if (!user.unit_effects) norms = upper.colwise().norm();
    if (const Index repeated = first_dependent(upper, norms, 1e-9); repeated >= 0) {
      throw EstimationError("the instrument " + moment_name(user.first_moment + repeated) +
                            " is collinear with " +
                            (user.unit_effects ? "the unit effects or " : "") +
                            "the instruments before it, or does not vary. " +
                            advice_on_dependent(upper, norms, repeated));
    }
    upper /= std::sqrt(static_cast<double>(rows));
    divide_by_upper(std::span(instruments_).subspan(set.first, set.count), upper);
    for (const CompiledEquation& equation : program_.equations) {
      if (program_.moments[equation.first_moment].instrument != set.first) continue;
      change.block(equation.first_moment, equation.first_moment, set.count, set.count) = upper;
    }
  }
  basis_ = basis_.size() == 0 ? change : product(change, basis_);
}

MomentSystem::MomentSystem(const Panel& panel, const std::vector<Values>& columns,
                           const GmmSystem& system, std::span<const bool> eligible, Rows origins) {
  const auto graph = std::make_shared<Graph>(std::ssize(columns), std::ssize(system.parameters));
  std::vector<Id> ids;
  compile(*graph, system, ids);
  program_.graph = graph;
  PanelEvaluator evaluator(*graph, panel, columns, {});
  read_sample(panel, evaluator, ids, eligible);

  std::vector<Code> clusters;
  if (!system.dependence.clusters.empty()) {
    check_size("clusters", system.dependence.clusters.size(), panel.rows());
    for (const Row row : rows_) clusters.push_back(system.dependence.clusters[row]);
  }
  set_dependence(clusters);
  orthonormalize();
  offset_ = VectorXd::Zero(size());
  if (origins.empty()) return;
  for (Row& row : rows_) row = origins[row];
}

MomentSystem::MomentSystem(const Panel& sample, std::vector<std::string> parameters,
                           ComputedEquation equation, const std::vector<Column>& instruments,
                           const Dependence& dependence, Values mean)
    : rows_(sample.rows()), sample_(sample) {
  std::iota(rows_.begin(), rows_.end(), 0);
  const Index count = std::ssize(instruments);
  program_.parameters = std::move(parameters);
  program_.dependence = {dependence.type, {}, dependence.lags};
  program_.equations.push_back({equation.name, false, 0, count, {}});
  program_.sets.push_back({0, count, 0});
  for (const Column& each : instruments) {
    check_size(each.name, each.values.size(), sample.rows());
    program_.moments.push_back({each.name, 0, size()});
    instruments_.emplace_back(each.values.begin(), each.values.end());
  }
  program_.computed = std::move(equation);
  set_dependence(dependence.clusters);
  orthonormalize();
  offset_ = VectorXd::Zero(count);
  if (mean.empty()) return;
  check_size("center", mean.size(), count);
  offset_ = cross(invert_upper(basis_), view(mean));
}

MomentSystem::MomentSystem(const MomentSystem& source, const Panel& panel, Rows positions,
                           Codes clusters, Values mean)
    : program_(source.program_),
      sample_(panel),
      score_covariance_(panel, {program_.dependence.type, clusters, program_.dependence.lags}),
      basis_(source.basis_) {
  check_size("positions", positions.size(), panel.rows());
  check_positions("positions", positions, source.sample_.rows());
  check_size("mean", mean.size(), size());
  for (const Row position : positions) rows_.push_back(source.rows_[position]);
  for (const Buffer<>& column : source.terms_)
    gather(column, positions, terms_.emplace_back(panel.rows()));
  for (const Buffer<>& column : source.instruments_) {
    gather(column, positions, instruments_.emplace_back(panel.rows()));
  }
  check_counts();
  orthonormalize();
  offset_ = cross(invert_upper(basis_), view(mean));
}

}  // namespace capmetrics::detail
