// Runs a tape on blocks of rows, one strip at a time. tape.cpp explains the method.
#include <array>
#include <numeric>
#include <tuple>

#include "expression/operations.hpp"
#include "expression/tape.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index strip_packets = 12;
constexpr Index strip_rows = strip_packets * Packet::size;
static_assert(tape_rows % strip_rows == 0);

struct Reader {
  const double* values;
  Packet next() { return Packet(std::exchange(values, values + Packet::size)); }
};

}  // namespace

TapeRunner::TapeRunner(const Tape& tape, std::vector<const double*> inputs, Values parameters,
                       Index rows, const std::vector<const double*>& others)
    : tape_(&tape), inputs_(std::move(inputs)), rows_(rows), own_(tape.slots_) {
  // An output is stored for a whole block. Any other value is stored for only one strip.
  const Index width = std::min(tape_rows, (rows / strip_rows + 1) * strip_rows);
  std::vector<Index> widths(tape.slots_, strip_rows);
  for (const int slot : tape.outputs_) widths[slot] = width;
  storage_.resize(std::accumulate(widths.begin(), widths.end(), Index{0}));
  double* next = storage_.data();
  for (int slot = 0; slot < tape.slots_; ++slot)
    own_[slot] = std::exchange(next, next + widths[slot]);
  writes_ = own_;
  reads_.assign(own_.begin(), own_.end());
  blocks_ = reads_;

  const std::vector<double> scalars = tape.scalars(parameters);
  for (const auto& [scalar, slot] : tape.broadcasts_) {
    std::fill_n(own_[slot], widths[slot], scalars[scalar]);
  }

  // Prefetch one cache line at each step, so that waiting for memory overlaps the arithmetic.
  constexpr Index per_line = 8;
  if (rows < strip_rows) return;
  for (const auto* columns : {&std::as_const(inputs_), &others}) {
    for (const double* column : *columns) {
      for (Index row = 0; row < strip_rows; row += per_line) fetches_.push_back(column + row);
    }
  }
}

void TapeRunner::run(Index begin, Index count) {
  const Index inputs = std::ssize(inputs_);
  for (Index slot = 0; slot < inputs; ++slot) blocks_[slot] = inputs_[slot] + begin;
  for (Index at = 0; at < count && !tape_->steps_.empty(); at += strip_rows) {
    for (Index slot = 0; slot < inputs; ++slot) reads_[slot] = blocks_[slot] + at;
    for (Index slot = inputs; slot < tape_->moving_slots_; ++slot) {
      reads_[slot] = writes_[slot] = own_[slot] + at;
    }
    // If the last strip is short, copy its inputs and pad them with ones.
    for (Index slot = 0; at + strip_rows > count && slot < inputs; ++slot) {
      std::fill(std::copy_n(reads_[slot], count - at, own_[slot]), own_[slot] + strip_rows, 1.0);
      reads_[slot] = own_[slot];
    }
    const Index ahead = std::min(begin + at + 2 * strip_rows, rows_ - strip_rows);
    std::apply([&](auto... held) { run_strip(ahead, held...); },
               std::array<Packet, strip_packets>());
  }
}

// The strip is a pack of separate variables, because a compiler would keep an array in memory.
template <class... Packets>
void TapeRunner::run_strip(Index ahead, Packets... held) const {
  using Action = Tape::Action;
  const double* const* reads = reads_.data();
  double* const* writes = writes_.data();
  auto fetch = fetches_.begin();
  const auto fetched = fetches_.end();
  for (const Tape::Step& step : tape_->steps_) {
    if (fetch != fetched) prefetch(*fetch++ + ahead);
    Reader operand{reads[step.operand]};
    if (step.load != none) {
      Reader first{reads[step.load]};
      ((held = first.next()), ...);
    }
    // Test the action's bits in order of frequency. The processor predicts those branches better
    // than the single jump of a switch.
    const auto is = [&](Action action) {
      return (static_cast<unsigned>(step.action) & static_cast<unsigned>(action)) != 0;
    };
    if (is(Action::multiply)) [[likely]] {
      ((held = held * operand.next()), ...);
    } else if (is(Action::add)) {
      ((held = held + operand.next()), ...);
    } else if (is(Action::subtract)) {
      ((held = held - operand.next()), ...);
    } else if (is(Action::subtract_from)) {
      ((held = operand.next() - held), ...);
    } else if (is(Action::divide)) {
      ((held = held / operand.next()), ...);
    } else if (is(Action::divide_into)) {
      ((held = operand.next() / held), ...);
    } else {
      apply(step.op, reads[step.load], operand.values, strip_rows, writes[step.store]);
      operand = {writes[step.store]};
      ((held = operand.next()), ...);
      continue;
    }
    if (step.store == none) continue;
    double* out = writes[step.store];
    (held.store(std::exchange(out, out + Packet::size)), ...);
  }
}

}  // namespace capmetrics::detail
