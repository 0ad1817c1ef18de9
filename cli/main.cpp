#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <csignal>
#include <span>

#include "cli/command.hpp"
#include "cli/terminal.hpp"
#include "neupde/ranks.hpp"

namespace neupde {
namespace {

/// A command's part of the parser. Values stay text until the command's own flags take them.
class Subcommand {
 public:
  /// Its flags are set up only if its name is among the `words`, since that takes a while.
  Subcommand(CLI::App& program, std::unique_ptr<Command> command, std::span<char*> words)
      : command_(std::move(command)),
        usage_(command_->usage()),
        flags_(std::ranges::count(words, usage_.name) > 0 ? command_->flags() : Flags()),
        parser_(program.add_subcommand(usage_.name, usage_.summary)) {
    parser_->allow_extras()->footer("Example: neupde " + usage_.example);
    parser_->add_option("operands", operands_, usage_.operands)->type_name("");
    for (const Flag& flag : flags_) {
      CLI::Option* option =
          flag.placeholder.empty()
              ? parser_->add_flag("--" + flag.name)
              : parser_->add_option("--" + flag.name)->type_name(flag.placeholder);
      option->description(flag.help)->take_last();
      if (!flag.group.empty()) option->group(flag.group);
    }
    parser_
        ->add_option("--config", command_->config, "Flags as a JSON object; those typed here win")
        ->type_name("FILE");
  }

  bool chosen() const { return parser_->parsed(); }

  int run() {
    refuse_unknown_flags();
    if (operands_.size() < usage_.fewest_operands || operands_.size() > usage_.most_operands) {
      throw InputError(fmt::format("{} takes {}, as in: neupde {}", usage_.name, usage_.operands,
                                   usage_.example));
    }
    command_->prepare(operands_);
    if (!command_->config.empty()) apply_config(command_->config, flags_);
    for (const Flag& flag : flags_) {
      const CLI::results_t& typed = parser_->get_option("--" + flag.name)->results();
      if (!typed.empty()) flag.set(typed.back());
    }
    return command_->run(operands_);
  }

 private:
  void refuse_unknown_flags() const {
    const Flags known = Flags{{"config"}, {"help"}} + flags_;
    for (const std::string& word : parser_->remaining()) {
      if (word == "--") continue;
      const std::string name = word.substr(0, word.find('='));
      throw InputError(fmt::format(
          "{} has no flag {}; did you mean --{}? 'neupde {} --help' lists them", usage_.name, name,
          nearest_flag(known, name.substr(std::min(name.find_first_not_of('-'), name.size()))),
          usage_.name));
    }
  }

  std::unique_ptr<Command> command_;
  Command::Usage usage_;
  Flags flags_;
  CLI::App* parser_;
  std::vector<std::string> operands_;
};

/// Shows operands as they are typed, and leaves room for long lists of choices.
class HelpLayout final : public CLI::Formatter {
 public:
  HelpLayout() { column_width(26); }
  std::string make_option_usage(const CLI::Option* option) const override {
    return option->get_description();
  }
  std::string make_positionals(const CLI::App* /*command*/) const override { return {}; }
};

int run_program(int argc, char** argv) {
  CLI::App program("NeuPDE learns differential equations from time-dependent data.", "neupde");
  program.set_version_flag("--version", "neupde " NEUPDE_VERSION);
  program.formatter(std::make_shared<HelpLayout>());
  program.require_subcommand(0, 1)->allow_extras();
  std::vector<std::unique_ptr<Subcommand>> subcommands;
  for (auto& command : all_commands())
    subcommands.push_back(
        std::make_unique<Subcommand>(program, std::move(command), std::span(argv, argc)));
  program.footer("'neupde COMMAND --help' lists a command's flags.");

  try {
    program.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return program.exit(request);
  } catch (const CLI::ParseError& error) {
    throw InputError(fmt::format("{}; see --help", error.what()));
  }
  if (const auto unknown = program.remaining(); !unknown.empty()) {
    throw InputError(fmt::format("'{}' is not a command; 'neupde --help' lists them", unknown[0]));
  }
  for (const auto& subcommand : subcommands) {
    if (subcommand->chosen()) return subcommand->run();
  }
  throw InputError("give a command\n\n" + program.help());
}

}  // namespace
}  // namespace neupde

int main(int argc, char** argv) {
  using neupde::print_error;
  std::signal(SIGXFSZ, SIG_IGN);  // a file-size limit is then an ordinary write error
  const neupde::RankSession ranks;
  try {
    return neupde::run_program(argc, argv);
  } catch (const neupde::InputError& error) {
    print_error(error.what());
    return 2;
  } catch (const neupde::Interrupted& error) {
    print_error(error.what());
    return 130;
  } catch (const std::bad_alloc&) {
    print_error(
        "out of memory; use fewer --rows, a smaller --window or --batch, or --gradient checkpoint");
    return 2;
  } catch (const std::exception& error) {
    print_error(error.what());
    return 1;
  }
}
