// Compiles an expression graph to a tape: a list of steps that computes the graph's outputs.
//
// A GMM fit evaluates the same residuals and derivatives on every row, many times. Evaluating one
// operation at a time on whole columns would spend most of its time on memory traffic. The tape
// instead runs all the operations on one strip of rows, which is small enough for the vector
// registers. Each step has the form
//
//   held = held (operation) operand,
//
// with an optional load before it and an optional store after it. Three choices keep a tape short:
//
// - A vertex that reads no data is the same in every row, so it is computed once, as a scalar.
// - The other vertices are ordered depth first, so that most steps can use the held strip.
// - A stored value's slot is reused after the value's last read, so the slots stay in the cache.
//
// Derivatives need no extra machinery, because graph.cpp adds them to the graph as vertices.
#include "expression/tape.hpp"

#include "expression/operations.hpp"

namespace capmetrics::detail {

bool Tape::is_input(const Vertex& vertex) const {
  if (kind_ == Inputs::free_of_parameters) return vertex.has_data && !vertex.has_parameter;
  return vertex.op == Op::column || vertex.op == Op::shift;
}

Tape::Tape(const Graph& graph, const std::vector<Id>& outputs, Inputs inputs) : kind_(inputs) {
  std::vector<int> position(graph.size(), none);
  for (const Id output : outputs) schedule(graph, output, position);
  assign_slots(graph, outputs, position);
}

std::vector<double> Tape::scalars(Values parameters) const {
  std::vector<double> values(scalar_steps_.size());
  for (std::size_t position = 0; position < values.size(); ++position) {
    const ScalarStep& step = scalar_steps_[position];
    if (step.op == Op::constant) {
      values[position] = step.value;
    } else if (step.op == Op::parameter) {
      values[position] = parameters[static_cast<Index>(step.value)];
    } else {
      apply(step.op, &values[step.left], &values[step.right], 1, &values[position]);
    }
  }
  return values;
}

std::vector<double> Tape::scalar_outputs(Values parameters) const {
  const std::vector<double> values = scalars(parameters);
  std::vector<double> found(outputs_.size());
  // If the tape reads no data, broadcast i fills slot i.
  for (std::size_t i = 0; i < found.size(); ++i) found[i] = values[broadcasts_[outputs_[i]].first];
  return found;
}

// Orders the vertices depth first, so that most steps come right after one of their operands.
// `position` gets each vertex's index in its own list, which is one of the inputs, the scalar steps
// or the steps.
void Tape::schedule(const Graph& graph, Id id, std::vector<int>& position) {
  std::vector<Id> pending{id};
  while (!pending.empty()) {
    const Id next = pending.back();
    const Vertex& vertex = graph[next];
    const auto waits_for = [&](Id operand) { return operand != none && position[operand] == none; };
    if (is_input(vertex)) {
      if (position[next] == none) {
        position[next] = static_cast<int>(inputs_.size());
        inputs_.push_back(next);
      }
    } else if (waits_for(vertex.left) || waits_for(vertex.right)) {
      pending.push_back(waits_for(vertex.left) ? vertex.left : vertex.right);
      continue;
    } else if (position[next] == none && vertex.has_data) {
      position[next] = static_cast<int>(steps_.size());
      add_step(vertex, next);
    } else if (position[next] == none) {
      position[next] = static_cast<int>(scalar_steps_.size());
      const int left = vertex.left == none ? none : position[vertex.left];
      const int right = vertex.right == none ? left : position[vertex.right];
      scalar_steps_.push_back({vertex.op, left, right, vertex.value});
    }
    pending.pop_back();
  }
}

void Tape::add_step(const Vertex& vertex, Id id) {
  const Id left = vertex.left;
  const Id right = vertex.right == none ? left : vertex.right;
  const Id held = steps_.empty() ? none : steps_.back().store;
  const auto arithmetic = [&](Action forward, Action reversed) -> Step {
    if (held == right) return {reversed, vertex.op, none, left, id};
    return {forward, vertex.op, held == left ? none : left, right, id};
  };
  switch (vertex.op) {
    case Op::add:
      return steps_.push_back(arithmetic(Action::add, Action::add));
    case Op::subtract:
      return steps_.push_back(arithmetic(Action::subtract, Action::subtract_from));
    case Op::multiply:
      return steps_.push_back(arithmetic(Action::multiply, Action::multiply));
    case Op::divide:
      return steps_.push_back(arithmetic(Action::divide, Action::divide_into));
    default:
      return steps_.push_back({Action::call, vertex.op, left, right, id});
  }
}

void Tape::assign_slots(const Graph& graph, const std::vector<Id>& outputs,
                        const std::vector<int>& position) {
  std::vector<int> slot(graph.size(), none);
  for (const Id id : inputs_) slot[id] = slots_++;
  for (const Id id : outputs) {
    if (slot[id] == none && graph[id].has_data) slot[id] = slots_++;
  }
  moving_slots_ = slots_;

  std::vector<Index> last_read(graph.size(), none);
  for (Index index = 0; index < std::ssize(steps_); ++index) {
    for (const Id id : {steps_[index].load, steps_[index].operand}) {
      if (id != none) last_read[id] = index;
    }
  }
  const auto slot_of = [&](Id id) {
    if (slot[id] == none) broadcasts_.emplace_back(position[id], slot[id] = slots_++);
    return slot[id];
  };
  std::vector<int> spare;
  for (Index index = 0; index < std::ssize(steps_); ++index) {
    Step& step = steps_[index];
    const Id result = step.store;
    if (slot[result] == none && (last_read[result] != none || step.action == Action::call)) {
      if (spare.empty()) spare.push_back(slots_++);
      slot[result] = spare.back();
      spare.pop_back();
    }
    step.store = slot[result];
    for (int* read : {&step.load, &step.operand}) {
      const Id id = *read;
      if (id == none) continue;
      *read = slot_of(id);
      if (last_read[id] == index && graph[id].has_data && *read >= moving_slots_) {
        spare.push_back(*read);
        last_read[id] = none;  // so that x * x frees x once
      }
    }
  }
  for (const Id output : outputs) outputs_.push_back(slot_of(output));
}

}  // namespace capmetrics::detail
