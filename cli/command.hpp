// A command is its flags and an action. Only main.cpp knows the parser.
#pragma once

#include <memory>

#include "neupde/flags.hpp"

namespace neupde {

class Command {
 public:
  struct Usage {
    std::string name, operands, summary, example;
    std::size_t fewest_operands = 0, most_operands = SIZE_MAX;
  };

  virtual ~Command() = default;
  virtual Usage usage() const = 0;
  virtual Flags flags() { return {}; }
  /// Sets defaults that depend on the operands, such as a model's columns, before flags apply.
  virtual void prepare(const std::vector<std::string>& /*operands*/) {}
  /// Returns the exit status.
  virtual int run(const std::vector<std::string>& operands) = 0;

  std::string config;  ///< The file given to --config, if any.
};

std::vector<std::unique_ptr<Command>> all_commands();

}  // namespace neupde
