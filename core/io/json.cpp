#include "core/io/json.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

std::string plain_json(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

void append_json(const Json& value, const std::string& indent, std::string& text) {
  if (!value.is_structured() || value.empty()) {
    text += plain_json(value);
    return;
  }
  const auto nested = [](const Json& item) { return item.is_structured(); };
  const bool one_line = value.is_array() && std::ranges::none_of(value, nested);
  const std::string inner = indent + "  ";
  text += value.is_array() ? '[' : '{';
  for (auto item = value.begin(); item != value.end(); ++item) {
    if (item != value.begin()) text += one_line ? ", " : ",";
    if (!one_line) text += '\n' + inner;
    if (value.is_object()) text += plain_json(item.key()) + ": ";
    append_json(*item, inner, text);
  }
  if (!one_line) text += '\n' + indent;
  text += value.is_array() ? ']' : '}';
}

bool append_numbers(const Json& list, std::size_t count, std::vector<double>& values) {
  if (!list.is_array() || list.size() != count) return false;
  for (const Json& item : list) {
    if (!item.is_number()) return false;
    values.push_back(item.get<double>());
  }
  return true;
}

}  // namespace

Json parse_json(std::string_view text, const std::string& source) {
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF"))  // as PowerShell saves it
    return parse_json(decode_text(std::string(text), source).text, source);
  try {
    return Json::parse(text, [&](int depth, Json::parse_event_t, Json&) {
      if (depth <= deepest_json) return true;
      reject("{} is nested deeper than the limit of {}; check that it is the right file", source,
             deepest_json);
    });
  } catch (const Json::exception& error) {
    const std::string_view message = error.what();
    reject("{} is not valid JSON: {}; check that it is the right file, and whole", source,
           message.substr(message.find("] ") + 2, 200));
  }
}

std::string json_text(const Json& value) {
  std::string text;
  append_json(value, "", text);
  return text + '\n';
}

void check_format(const Json& file, std::string_view format, int version,
                  const std::string& source) {
  if (!file.is_object() || !file.contains("format") || file["format"] != format) {
    reject(R"({} lacks "format": "{}"; give a file that neupde wrote)", source, format);
  }
  const int found = JsonReader(file, source).integer("version", 1, 1'000'000'000);
  if (found > version) {
    reject("{} has {} version {}, and this NeuPDE reads up to version {}; install a newer one",
           source, format, found, version);
  }
}

Json json_rows(std::span<const double> values, std::size_t columns) {
  Json rows = Json::array();
  for (std::size_t at = 0; at < values.size(); at += columns) {
    rows.push_back(std::vector<double>(values.begin() + at, values.begin() + at + columns));
  }
  return rows;
}

JsonReader::JsonReader(const Json& object, std::string source)
    : object_(object), source_(std::move(source)) {}

std::string JsonReader::where(const std::string& key) const {
  return fmt::format("{}: '{}'", source_, key);
}

void JsonReader::refuse(const std::string& key, const std::string& needed) const {
  reject("{} must be {}; restore the file, or write it again", where(key), needed);
}

bool JsonReader::has(const std::string& key) const {
  return object_.contains(key) && !object_[key].is_null();
}

const Json& JsonReader::value(const std::string& key) const {
  if (!has(key)) refuse(key, "present");
  return object_[key];
}

JsonReader JsonReader::object(const std::string& key) const {
  if (!value(key).is_object()) refuse(key, "an object");
  return {value(key), source_};
}

std::string JsonReader::text(const std::string& key) const {
  if (!value(key).is_string()) refuse(key, "text");
  return value(key).get<std::string>();
}

std::vector<std::string> JsonReader::texts(const std::string& key) const {
  std::vector<std::string> items(length(key));
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (!value(key)[i].is_string()) refuse(key, "a list of names");
    items[i] = value(key)[i].get<std::string>();
  }
  return items;
}

bool JsonReader::boolean(const std::string& key) const {
  if (!value(key).is_boolean()) refuse(key, "true or false");
  return value(key).get<bool>();
}

double JsonReader::number(const std::string& key) const {
  if (!value(key).is_number()) refuse(key, "a number");
  return value(key).get<double>();
}

double JsonReader::positive(const std::string& key) const {
  if (number(key) <= 0) refuse(key, "positive");
  return number(key);
}

int JsonReader::integer(const std::string& key, int least, int most) const {
  const double found = number(key);
  if (found < least || found > most || found != std::floor(found)) {
    refuse(key, fmt::format("a whole number from {} to {}", least, most));
  }
  return static_cast<int>(found);
}

std::vector<double> JsonReader::numbers(const std::string& key, std::size_t count) const {
  std::vector<double> values;
  if (!append_numbers(value(key), count, values))
    refuse(key, fmt::format("a list of {} numbers", count));
  return values;
}

std::size_t JsonReader::length(const std::string& key) const {
  if (!value(key).is_array()) refuse(key, "a list");
  return value(key).size();
}

std::vector<double> JsonReader::matrix(const std::string& key, std::size_t rows,
                                       std::size_t columns) const {
  std::vector<double> values;
  bool whole = length(key) == rows;
  for (const Json& row : value(key)) whole = whole && append_numbers(row, columns, values);
  if (!whole) refuse(key, fmt::format("{} rows of {} numbers", rows, columns));
  return values;
}

}  // namespace neupde
