// Part of a graph as a list of steps, run on one block of rows at a time so that every
// intermediate value stays in cache.
#pragma once

#include "buffer.hpp"
#include "graph.hpp"

namespace capmetrics::detail {

constexpr Index tape_rows = 128;

class Tape {
 public:
  // Which vertices arrive as whole columns rather than being computed.
  enum class Inputs : std::uint8_t { columns_and_shifts, free_of_parameters };

  Tape() = default;
  Tape(const Graph& graph, const std::vector<Id>& outputs, Inputs inputs);

  [[nodiscard]] const std::vector<Id>& inputs() const { return inputs_; }

 private:
  friend class TapeRunner;

  struct Step {
    Op op;
    int result;
    int left;
    int right;
    double value;
  };

  std::vector<Id> inputs_;                       // these take the first slots
  std::vector<Step> scalar_steps_;               // on positions in their own list
  std::vector<std::pair<int, int>> broadcasts_;  // a scalar, and the slot that is filled with it
  std::vector<Step> steps_;                      // on slots
  std::vector<int> outputs_;
  int slots_ = 0;
};

// One thread's working memory for a tape at given parameters.
class TapeRunner {
 public:
  TapeRunner(const Tape& tape, std::vector<const double*> inputs, Values parameters, Index rows);

  void run(Index begin, Index count);
  [[nodiscard]] const double* output(Index position) const {
    return slots_[tape_->outputs_[position]];
  }

 private:
  double* storage(int slot) { return &storage_[(slot - inputs_.size()) * width_]; }

  const Tape* tape_;
  std::vector<const double*> inputs_;
  Index width_;
  Buffer<> storage_;
  std::vector<const double*> slots_;
};

// Evaluates vertices over a whole panel. Lags are kept until it is destroyed, since they recur.
class PanelEvaluator {
 public:
  PanelEvaluator(const Graph& graph, const Panel& panel, const std::vector<Values>& columns,
                 Values parameters);

  void fill(const std::vector<Id>& ids, const std::vector<Output>& out);

 private:
  const double* input(Id id);
  void fill_shift(Id id, Output out);

  const Graph* graph_;
  Panel panel_;
  const std::vector<Values>* columns_;
  Values parameters_;
  std::map<Id, Buffer<>> kept_;
};

}  // namespace capmetrics::detail
