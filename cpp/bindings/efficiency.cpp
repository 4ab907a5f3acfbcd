// Bindings for efficiency.hpp.
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

Profile read_profile(py::handle record) {
  const auto read_geometric = [](py::handle part) {
    return Profile::Geometric{field<double>(part, "share"), field<double>(part, "rate")};
  };
  const auto read_finite = [](py::handle part) {
    return Profile::Finite{field<double>(part, "share"),
                           field<std::vector<double>>(part, "efficiency"),
                           field<std::vector<double>>(part, "survival"),
                           field<double>(part, "life"), field<bool>(part, "is_step")};
  };
  return {field<std::vector<double>>(record, "table"),
          read_each(record.attr("geometric"), read_geometric),
          read_each(record.attr("finite"), read_finite)};
}

py::object profile_record(const Profile& profile) {
  py::list geometric;
  for (const auto& part : profile.geometric) {
    const py::dict fields;
    fields["share"] = part.share;
    fields["rate"] = part.rate;
    geometric.append(make_record("GeometricPart", fields));
  }
  py::list finite;
  for (const auto& part : profile.finite) {
    const py::dict fields;
    fields["share"] = part.share;
    fields["efficiency"] = part.efficiency;
    fields["survival"] = part.survival;
    fields["life"] = part.life;
    fields["is_step"] = part.is_step;
    finite.append(make_record("FinitePart", fields));
  }
  const py::dict fields;
  fields["table"] = profile.table;
  fields["geometric"] = geometric;
  fields["finite"] = finite;
  return make_record("Profile", fields);
}

}  // namespace

Decay read_decay(py::handle record) {
  return {read_each(record.attr("profiles"), read_profile), field<Codes>(record, "profile_of_row")};
}

void bind_efficiency(py::module_& module) {
  module.def(
      "straight_line_profile",
      [](double life) { return profile_record(straight_line_profile(life)); }, "life"_a);
  module.def(
      "one_hoss_shay_profile",
      [](double life) { return profile_record(one_hoss_shay_profile(life)); }, "life"_a);
  module.def(
      "hyperbolic_profile",
      [](double life, double shape, double spread, double shortest, double longest) {
        return profile_record(hyperbolic_profile({life, shape, spread, shortest, longest}));
      },
      "life"_a, "shape"_a, "spread"_a, "shortest"_a, "longest"_a);
  module.def(
      "mixed_profile",
      [](py::handle profiles, Values shares) {
        return profile_record(mixed_profile(read_each(profiles, read_profile), shares));
      },
      "profiles"_a, "shares"_a);
  module.def(
      "survival_profile",
      [](py::handle profile) { return profile_record(survival_profile(read_profile(profile))); },
      "profile"_a);
  module.def(
      "price_profile",
      [](py::handle profile, double interest_rate) {
        return profile_record(price_profile(read_profile(profile), interest_rate));
      },
      "profile"_a, "interest_rate"_a);
  module.def(
      "profile_values",
      [](py::handle record, Values ages) {
        const Profile profile = read_profile(record);
        return filled(std::ssize(ages), [&](Output out) { profile_values(profile, ages, out); });
      },
      "profile"_a, "ages"_a);
}

}  // namespace capmetrics::python
