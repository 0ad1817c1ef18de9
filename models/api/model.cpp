#include "neupde/model.hpp"

#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "models/api/kinds.hpp"
#include "models/image/classifier.hpp"
#include "models/system/contents.hpp"
#include "models/training/ranks.hpp"

namespace neupde {
namespace {

constexpr int model_version = 1;

std::shared_ptr<const Model::Contents> load_contents(const JsonReader& file) {
  const std::string kind = file.text("kind");
  if (kind == "image") return std::make_shared<Classifier>(Classifier::load(file));
  for (const KindEntry& entry : all_kinds()) {
    if (name_of(entry.kind) == kind)
      return std::make_shared<EquationModel>(EquationModel::load(file, entry.load_domain(file)));
  }
  file.refuse("kind", join(names_of(Kind{}), ", ") + " or image");
}

}  // namespace

Model::Model(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}

Model Model::load(const std::string& path) {
  const Json file = parse_json(read_file(path), path);
  check_format(file, "neupde-model", model_version, path);
  return Model(load_contents({file, path}));
}

void Model::save(const std::string& path) const {
  Json file{{"format", "neupde-model"}, {"version", model_version}};
  contents_->save(file);
  on_first_rank([&] { write_file(path, json_text(file)); });
}

std::size_t Model::weight_count() const {
  return contents_->weight_count();
}

DataOptions Model::data_options() const {
  return contents_->data_options();
}

const EquationModel& equation_in(const Model& model) {
  const auto* equation = dynamic_cast<const EquationModel*>(&model.contents());
  if (equation == nullptr) {
    throw InputError("this model is an image classifier; of the commands, only predict takes one");
  }
  return *equation;
}

std::vector<std::string> EquationModel::variable_names() const {
  std::vector<std::string> names = dynamics.domain->variable_names(state_names);
  names.insert(names.end(), input_names.begin(), input_names.end());
  if (dynamics.time_dependent) names.emplace_back("t");
  return names;
}

}  // namespace neupde
