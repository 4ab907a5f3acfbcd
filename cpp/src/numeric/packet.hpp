// One vector register of up to four doubles, for the few loops whose values must stay in registers.
#pragma once

#include <Eigen/Core>
#include <array>
#include <utility>

#include "base/compiler.hpp"
#include "capmetrics/types.hpp"

// Eigen::internal may change in any release, so only the tested releases are accepted.
static_assert(EIGEN_MAJOR_VERSION == 4 || EIGEN_MAJOR_VERSION == 5,
              "capmetrics needs Eigen 3.4 or 5");

namespace capmetrics::detail {

// Calls body(0) to body(Count - 1) with no loop, so that what they index can live in registers.
template <Index Count, class Body>
[[CAPMETRICS_ALWAYS_INLINE]] inline void unrolled(Body body) {
  [&]<Index... I>(std::integer_sequence<Index, I...> /*indices*/) {
    (body(I), ...);
  }(std::make_integer_sequence<Index, Count>());
}

class Packet {
  using Raw = Eigen::internal::find_best_packet<double, 4>::type;

 public:
  static constexpr Index size = Eigen::internal::unpacket_traits<Raw>::size;

  Packet() : Packet(0.0) {}
  explicit Packet(double value) : raw_(Eigen::internal::pset1<Raw>(value)) {}
  explicit Packet(const double* values) : raw_(Eigen::internal::ploadu<Raw>(values)) {}

  void store(double* out) const { Eigen::internal::pstoreu(out, raw_); }
  [[nodiscard]] double sum() const { return Eigen::internal::predux(raw_); }

  friend Packet operator+(Packet a, Packet b) { return of(Eigen::internal::padd(a.raw_, b.raw_)); }
  friend Packet operator-(Packet a, Packet b) { return of(Eigen::internal::psub(a.raw_, b.raw_)); }
  friend Packet operator*(Packet a, Packet b) { return of(Eigen::internal::pmul(a.raw_, b.raw_)); }
  friend Packet operator/(Packet a, Packet b) { return of(Eigen::internal::pdiv(a.raw_, b.raw_)); }

  Packet& add_product(Packet a, Packet b) {
    raw_ = Eigen::internal::pmadd(a.raw_, b.raw_, raw_);
    return *this;
  }

  static void transpose(std::array<Packet, size>& square) {
    Eigen::internal::PacketBlock<Raw, size> block;
    unrolled<size>([&](Index i) { block.packet[i] = square[i].raw_; });
    Eigen::internal::ptranspose(block);
    unrolled<size>([&](Index i) { square[i].raw_ = block.packet[i]; });
  }

 private:
  static Packet of(Raw raw) {
    Packet packet;
    packet.raw_ = raw;
    return packet;
  }

  Raw raw_;
};

// `Width` numbers, held in as many packets as they need. In memory they are plain doubles.
template <Index Width>
class Packets {
  static constexpr Index count = Width / Packet::size;
  static_assert(Width % Packet::size == 0);

 public:
  static constexpr Index width = Width;

  explicit Packets(double value) : Packets(made([&](Index /*i*/) { return Packet(value); })) {}
  explicit Packets(const double* values)
      : Packets(made([&](Index i) { return Packet(values + i * Packet::size); })) {}

  void store(double* out) const {
    unrolled<count>([&](Index i) { parts_[i].store(out + i * Packet::size); });
  }

  Packets operator*(double factor) const {
    return made([&](Index i) { return parts_[i] * Packet(factor); });
  }
  void add_product(const Packets& values, double factor) {
    unrolled<count>([&](Index i) { parts_[i].add_product(values.parts_[i], Packet(factor)); });
  }
  friend Packets multiply_add(const Packets& values, double factor, Packets sum) {
    sum.add_product(values, factor);
    return sum;
  }

 private:
  explicit Packets(const std::array<Packet, count>& parts) : parts_(parts) {}

  template <class Part>
  static Packets made(Part part) {
    return [&]<Index... I>(std::integer_sequence<Index, I...> /*indices*/) {
      return Packets(std::array<Packet, count>{part(I)...});
    }(std::make_integer_sequence<Index, count>());
  }

  std::array<Packet, count> parts_;
};

}  // namespace capmetrics::detail
