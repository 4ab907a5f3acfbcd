// One vector register of doubles, for the few loops whose values must stay in registers.
#pragma once

#include <Eigen/Core>
#include <utility>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

class Packet {
  using Raw = Eigen::internal::packet_traits<double>::type;

 public:
  static constexpr Index size = Eigen::internal::packet_traits<double>::size;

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

 private:
  static Packet of(Raw raw) {
    Packet packet;
    packet.raw_ = raw;
    return packet;
  }

  Raw raw_;
};

// Calls body(0) to body(Count - 1) with no loop, so that what they index can live in registers.
template <Index Count, class Body>
[[gnu::always_inline]] inline void unrolled(Body body) {
  [&]<Index... I>(std::integer_sequence<Index, I...> /*indices*/) {
    (body(I), ...);
  }(std::make_integer_sequence<Index, Count>());
}

}  // namespace capmetrics::detail
