#include "neupde/model.hpp"

#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "models/api/kinds.hpp"
#include "models/image/classifier.hpp"
#include "models/ode/ode_field.hpp"
#include "models/system/contents.hpp"
#include "models/training/ranks.hpp"

namespace neupde {
namespace {

constexpr int newest_model_version = 2;

std::shared_ptr<const Model::Contents> load_contents(const JsonReader& file) {
  const std::string kind = file.text("kind");
  if (kind == "image") return std::make_shared<Classifier>(Classifier::load(file));
  for (const KindEntry& entry : all_kinds()) {
    if (name_of(entry.kind) == kind)
      return std::make_shared<EquationModel>(EquationModel::load(file, entry.load_domain(file)));
  }
  file.refuse("kind", join(names_of(Kind{}), ", ") + " or image");
}

Model parse_model(const std::string& text, const std::string& source) {
  const Json file = parse_json(text, source);
  check_format(file, "neupde-model", newest_model_version, source);
  return Model(load_contents({file, source}));
}

}  // namespace

Model::Model(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}

Model Model::load(const std::string& path) {
  const std::string bytes = read_file(path);
  const bool is_json = path.ends_with(".json") || bytes.find('{') < bytes.find_first_of("=#");
  if (!is_json && (path.ends_with(".eq") || bytes.find('=') != std::string::npos))
    return read_equations(path);
  return parse_model(bytes, path);
}

Model Model::from_json(const std::string& text) {
  return parse_model(text, "the model");
}

Model read_equations(const std::string& source) {
  return Model(std::make_shared<EquationModel>(
      EquationModel::from_equations(source, std::make_shared<PointDomain>())));
}

std::string to_json(const Model& model) {
  Json file{{"format", "neupde-model"}, {"version", model.contents().version()}};
  model.contents().save(file);
  return json_text(file);
}

void Model::save(const std::string& path) const {
  on_first_rank([&] { write_file(path, to_json(*this)); });
}

std::size_t Model::weight_count() const {
  return contents_->weight_count();
}

DataOptions Model::data_options() const {
  return contents_->data_options();
}

}  // namespace neupde
