#include "tape.hpp"

#include <algorithm>

#include "checks.hpp"
#include "elementwise.hpp"
#include "parallel.hpp"

namespace capmetrics::detail {

Tape::Tape(const Graph& graph, const std::vector<Id>& outputs, Inputs inputs) {
  const auto is_input = [&](const Vertex& vertex) {
    if (inputs == Inputs::free_of_parameters) return vertex.has_data && !vertex.has_parameter;
    return vertex.op == Op::column || vertex.op == Op::shift;
  };
  const Id size = outputs.empty() ? 0 : *std::max_element(outputs.begin(), outputs.end()) + 1;
  std::vector<Id> last_use(size, none);
  for (const Id output : outputs) last_use[output] = size;
  for (Id id = size - 1; id >= 0; --id) {
    if (last_use[id] == none) continue;
    if (is_input(graph[id])) {
      inputs_.push_back(id);
      continue;
    }
    for (const Id operand : {graph[id].left, graph[id].right}) {
      if (operand != none) last_use[operand] = std::max(last_use[operand], id);
    }
  }

  std::vector<int> slot(size, none);
  std::vector<int> scalar(size, none);
  std::vector<int> spare;
  for (const Id id : inputs_) slot[id] = slots_++;
  const auto slot_of = [&](Id id) {
    if (slot[id] == none) broadcasts_.emplace_back(scalar[id], slot[id] = slots_++);
    return slot[id];
  };
  for (Id id = 0; id < size; ++id) {
    const Vertex& vertex = graph[id];
    if (last_use[id] == none || is_input(vertex)) continue;
    const Id right = vertex.right == none ? vertex.left : vertex.right;
    if (!vertex.has_data) {
      scalar[id] = static_cast<int>(scalar_steps_.size());
      const auto at = [&](Id operand) { return operand == none ? none : scalar[operand]; };
      scalar_steps_.push_back({vertex.op, scalar[id], at(vertex.left), at(right), vertex.value});
      continue;
    }
    if (spare.empty()) spare.push_back(slots_++);
    slot[id] = spare.back();
    spare.pop_back();
    steps_.push_back({vertex.op, slot[id], slot_of(vertex.left), slot_of(right), 0});
    for (const Id operand : {vertex.left, right}) {
      if (last_use[operand] == id && graph[operand].has_data && !is_input(graph[operand])) {
        spare.push_back(slot[operand]);
        last_use[operand] = size;  // so that x * x frees x once
      }
    }
  }
  for (const Id output : outputs) outputs_.push_back(slot_of(output));
}

TapeRunner::TapeRunner(const Tape& tape, std::vector<const double*> inputs, Values parameters,
                       Index rows)
    : tape_(&tape),
      inputs_(std::move(inputs)),
      width_(std::clamp<Index>(rows, 1, tape_rows)),
      storage_((tape.slots_ - inputs_.size()) * width_),
      slots_(tape.slots_) {
  for (auto slot = static_cast<int>(inputs_.size()); slot < tape.slots_; ++slot) {
    slots_[slot] = storage(slot);
  }
  std::vector<double> scalars(tape.scalar_steps_.size());
  for (const Tape::Step& step : tape.scalar_steps_) {
    if (step.op == Op::constant) {
      scalars[step.result] = step.value;
    } else if (step.op == Op::parameter) {
      scalars[step.result] = parameters[static_cast<Index>(step.value)];
    } else {
      apply(step.op, &scalars[step.left], &scalars[step.right], 1, &scalars[step.result]);
    }
  }
  for (const auto& [scalar, slot] : tape.broadcasts_) {
    std::fill_n(storage(slot), width_, scalars[scalar]);
  }
}

void TapeRunner::run(Index begin, Index count) {
  for (std::size_t input = 0; input < inputs_.size(); ++input) {
    slots_[input] = inputs_[input] + begin;
  }
  for (const Tape::Step& step : tape_->steps_) {
    apply(step.op, slots_[step.left], slots_[step.right], count, storage(step.result));
  }
}

}  // namespace capmetrics::detail
