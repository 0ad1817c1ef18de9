#include "core/io/conventions.hpp"

#include <algorithm>
#include <cmath>

#include "core/io/date.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

char declared_axis(const Attributes& attributes) {
  const std::string axis = lowercase(attributes.text("axis")), units = attributes.text("units"),
                    name = attributes.text("standard_name");
  if (is_one_of(axis, {"t", "y", "x"})) return axis[0];
  if (name == "time" || units.find(" since ") != std::string::npos) return 't';
  if (units == "degrees_north" || is_one_of(name, {"latitude", "projection_y_coordinate"}))
    return 'y';
  return units == "degrees_east" || is_one_of(name, {"longitude", "projection_x_coordinate"}) ? 'x'
                                                                                              : 0;
}

void unpack_values(NumericArray& array, const Attributes& attributes, NumberType type) {
  const auto list = [&](const char* name) {
    const auto found = attributes.numbers.find(name);
    return found == attributes.numbers.end() ? std::vector<double>() : found->second;
  };
  const auto number = [&](const char* name, double otherwise) {
    return list(name).empty() ? otherwise : list(name)[0];
  };
  // Attributes may be wider than the values, or signed where those are not.
  const bool wraps = type.kind == 'i' && lowercase(attributes.text("_Unsigned")) == "true";
  const auto as_stored = [&](double value) -> double {
    if (type.kind == 'f' && type.size == 4 && std::abs(value) < 3.4e38)
      return static_cast<float>(value);
    return wraps && value < 0 ? value + std::ldexp(1, static_cast<int>(8 * type.size)) : value;
  };
  std::vector<double> fills = list("missing_value");
  constexpr double never_written = 9.9692099683868690e+36;
  fills.push_back(number("_FillValue", never_written));
  for (double& fill : fills) fill = as_stored(fill);
  std::vector<double> range = list("valid_range");
  if (range.size() != 2) range = {number("valid_min", -HUGE_VAL), number("valid_max", HUGE_VAL)};
  const double scale = number("scale_factor", 1), offset = number("add_offset", 0);
  // Some files give the range of packed values in unpacked units; fill values alone are safe there.
  if (scale != 1 || offset != 0 || wraps) range = {-HUGE_VAL, HUGE_VAL};
  const double low = as_stored(range[0]), high = as_stored(range[1]);
  std::size_t missing = 0;
  for (double& value : array.values) {
    if (wraps) value = as_stored(value);
    const bool is_fill = std::ranges::count(fills, value) > 0 || value < low || value > high;
    missing += is_fill;
    value = is_fill ? NAN : value * scale + offset;
  }
  if (scale != 1 || offset != 0)
    array.remark = fmt::format("Packed values are multiplied by {:g}, plus {:g}.", scale, offset);
  if (missing > 0) {
    array.remark += fmt::format("{}Fill values or invalid ones leave {} missing.",
                                array.remark.empty() ? "" : " ", counted(missing, "cell"));
  }
}

void date_values(NumericArray& array, const Attributes& attributes) {
  const std::string units = lowercase(attributes.text("units"));
  const std::size_t since = units.find(" since ");
  if (since == std::string::npos) return;
  const std::string calendar = lowercase(attributes.text("calendar"));
  const auto unit = seconds_in(trimmed(std::string_view(units).substr(0, since)));
  const auto origin = parse_stamp(trimmed(std::string_view(units).substr(since + 7)));
  constexpr double gregorian_reform = -12219292800;
  const bool is_civil =
      origin && origin->has_date &&
      (calendar == "proleptic_gregorian" ||
       (is_one_of(calendar, {"", "standard", "gregorian"}) && origin->seconds >= gregorian_reform));
  if (!unit || !is_civil) {  // steps are still right, which is what a fit needs
    array.remark = fmt::format("The times stay in {}, which are not dates of the civil calendar.",
                               excerpt(units));
    return;
  }
  for (double& value : array.values) {
    const double seconds = value * *unit;  // a fraction of a day is seldom exact
    value = origin->seconds + (*unit > 1 ? std::round(1e3 * seconds) / 1e3 : seconds);
  }
  array.is_dates = true;
}

}  // namespace

std::string Attributes::text(const std::string& name) const {
  const auto found = texts.find(name);
  return found == texts.end() ? "" : found->second;
}

void follow_conventions(StoredArray& array, const Attributes& attributes, NumberType type) {
  array.measures = declared_axis(attributes);
  array.read = [=, read = array.read] {
    NumericArray values = read();
    unpack_values(values, attributes, type);
    date_values(values, attributes);
    return values;
  };
}

}  // namespace neupde
