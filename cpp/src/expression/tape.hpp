// A tape is part of an expression graph, compiled to a list of steps. The steps run on one strip of
// rows at a time. A strip fits in the vector registers, so a value is stored in memory only if some
// step other than the next one uses it.
#pragma once

#include "base/buffer.hpp"
#include "expression/graph.hpp"

namespace capmetrics::detail {

constexpr Index tape_rows = 288;  // a whole number of strips, at any width of vector

class Tape {
 public:
  // Which vertices the caller supplies as whole columns. The tape computes the other vertices.
  enum class Inputs : std::uint8_t { columns_and_shifts, free_of_parameters };

  Tape() = default;
  Tape(const Graph& graph, const std::vector<Id>& outputs, Inputs inputs);

  [[nodiscard]] const std::vector<Id>& inputs() const { return inputs_; }

  // The outputs of a tape that reads no data.
  [[nodiscard]] std::vector<double> scalar_outputs(Values parameters) const;

 private:
  friend class TapeRunner;

  struct ScalarStep {
    Op op;
    int left;
    int right;
    double value;
  };

  // What a step does to the strip that is held in the registers.
  enum class Action : std::uint8_t {
    multiply = 1,
    add = 2,
    subtract = 4,
    subtract_from = 8,
    divide = 16,
    divide_into = 32,
    call = 64  // any other operation, from memory to memory
  };

  // A step's fields are vertices at first, and `assign_slots` turns them into slots.
  struct Step {
    Action action;
    Op op;
    int load;  // the slot to load into the held strip first, if any
    int operand;
    int store;  // the slot to store the result in, if any
  };

  [[nodiscard]] std::vector<double> scalars(Values parameters) const;
  [[nodiscard]] bool is_input(const Vertex& vertex) const;
  void schedule(const Graph& graph, Id id, std::vector<int>& position);
  void add_step(const Vertex& vertex, Id id);
  void assign_slots(const Graph& graph, const std::vector<Id>& outputs,
                    const std::vector<int>& position);

  Inputs kind_ = Inputs::columns_and_shifts;
  std::vector<Id> inputs_;                       // the inputs take the first slots
  Index moving_slots_ = 0;                       // the inputs, then the computed outputs
  std::vector<ScalarStep> scalar_steps_;         // their operands are positions in this same list
  std::vector<std::pair<int, int>> broadcasts_;  // a scalar, and the slot that is filled with it
  std::vector<Step> steps_;
  std::vector<int> outputs_;
  int slots_ = 0;
};

// One thread's working memory for a tape at given parameters.
class TapeRunner {
 public:
  // `others` are further columns that the caller reads for the same rows. They are prefetched with
  // the inputs.
  TapeRunner(const Tape& tape, std::vector<const double*> inputs, Values parameters, Index rows,
             const std::vector<const double*>& others = {});

  // `count` is at most tape_rows.
  void run(Index begin, Index count);
  [[nodiscard]] const double* output(Index position) const {
    return blocks_[tape_->outputs_[position]];
  }

 private:
  template <class... Packets>
  void run_strip(Index ahead, Packets... held) const;

  const Tape* tape_;
  std::vector<const double*> inputs_;
  Index rows_;
  Buffer<> storage_;
  // Each slot's storage. An input uses its own only for a short last strip.
  std::vector<double*> own_;
  std::vector<const double*> blocks_;   // each slot's address in the current block
  std::vector<const double*> reads_;    // each slot's address in the current strip
  std::vector<double*> writes_;         // the same address, for a slot that is written
  std::vector<const double*> fetches_;  // the cache lines of every column's first strip
};

}  // namespace capmetrics::detail
