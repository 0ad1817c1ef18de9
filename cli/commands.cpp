#include <fmt/core.h>

#include <filesystem>

#include "cli/command.hpp"
#include "cli/terminal.hpp"
#include "experiments/run.hpp"
#include "neupde/images.hpp"
#include "neupde/ranks.hpp"
#include "neupde/reading.hpp"

namespace neupde {
namespace {

using Operands = std::vector<std::string>;

void require_flag(const std::string& value, const std::string& remedy) {
  if (value.empty()) throw InputError(remedy);
}

void print_reading(const Dataset& data) {
  const std::string lines = describe_briefly(data);
  print_note(lines.substr(0, lines.size() - 1));
}

void print_omissions(const Dataset& data) {
  const std::string lines = describe_omissions(data);
  if (!lines.empty()) print_note(lines.substr(0, lines.size() - 1));
}

class FitCommand final : public Command {
  Usage usage() const override {
    return {"fit", "DATA...", "Learn an equation; writes model.json, summary.json and report.html",
            "fit data.csv --out run", 1};
  }
  Flags flags() override {
    return Flags{text_flag("out", options_.out, "DIR", "Where the results go [run]"),
                 switch_flag("resume", options_.resume,
                             "Carry on from the training state in --out")} +
           flags_of(data_) + flags_of(options_);
  }
  int run(const Operands& files) override {
    if (!options_.model.equations.empty())
      data_.named = read_equations(options_.model.equations).data_options().named;
    const Dataset data = read_data(files, data_);
    const Fit result = [&] {
      ProgressDisplay display;
      print_reading(data);
      if (std::error_code absent;
          !options_.resume && std::filesystem::exists(options_.out + "/model.json", absent))
        print_warnings({"this fit replaces the earlier one in " + options_.out +
                        "; --out names another folder"});
      options_.progress = display.callback();
      return fit(data, options_);
    }();
    print_warnings(result.warnings);
    print_result(result.summary.substr(0, result.summary.rfind(result.verdict)) +
                 "Model file: " + options_.out + "/model.json\nReport: " + options_.out +
                 "/report.html\n" + result.verdict + "\n");
    return 0;
  }

  DataOptions data_;
  FitOptions options_{.out = "run"};
};

class InspectCommand final : public Command {
  Usage usage() const override {
    return {"inspect", "DATA...", "Say how a file is understood", "inspect data.csv --time 2", 1};
  }
  Flags flags() override {
    return Flags{switch_flag("csv", csv_, "Print the parsed table: time, states, inputs")} +
           flags_of(data_);
  }
  int run(const Operands& files) override {
    const Dataset data = read_data(files, data_);
    if (csv_) print_omissions(data);
    print_result(csv_ ? to_csv(data) : describe(data));
    return 0;
  }

  DataOptions data_;
  bool csv_ = false;
};

/// A command whose operands are a model and data, which are read as the model's own were.
class ModelCommand : public Command {
 protected:
  void prepare(const Operands& operands) override {
    if (operands.empty()) return;
    model_ = std::make_unique<Model>(Model::load(operands[0]));
    data_ = model_->data_options();
  }

  Dataset read(const Operands& operands, void (*print)(const Dataset&) = print_omissions) {
    drop_replaced_times(data_, model_->data_options());
    Dataset data = read_data({operands.begin() + 1, operands.end()}, data_);
    print(data);
    return data;
  }

  std::unique_ptr<Model> model_;
  DataOptions data_;
};

class PredictCommand final : public ModelCommand {
  Usage usage() const override {
    return {"predict", "MODEL DATA", "Simulate from the data's first row to each of its times",
            "predict run/model.json data.csv --out forecast.csv", 2};
  }
  Flags flags() override {
    Flags own = flags_of(options_);
    for (Flag& flag : own) {  // a date means nothing until the data are read
      if (flag.name == "until") flag = text_flag("until", until_, "T", flag.help + ", or date");
    }
    return Flags{text_flag("out", out_, "FILE",
                           "The forecast: .csv, .tsv, .npy or .npz, perhaps with .gz"),
                 text_flag("labels", labels_, "FILE",
                           "For an image classifier: true labels (IDX), to print its error")} +
           own + flags_of(data_);
  }
  int run(const Operands& operands) override {
    require_flag(out_, "predict needs --out FILE, where the forecast goes");
    refuse_to_overwrite(out_, operands, data_);
    refuse_to_overwrite(out_, {labels_, config});
    check_output_name(out_);
    if (is_classifier(*model_)) return label_images(operands);
    if (!labels_.empty()) throw InputError("--labels is for image classifiers; leave it out");
    const Dataset data = read(operands, print_reading);
    try {
      if (!until_.empty()) options_.until = parse_time(until_, data);
    } catch (const InputError& error) {
      throw InputError(fmt::format("--until {}", error.what()));
    }
    const Forecast forecast = predict(*model_, data, options_);
    print_warnings(forecast.warnings);
    on_first_rank([&] { write_data(forecast.data, out_); });
    if (!forecast.failure.empty())
      throw NumericalError(forecast.failure + "; " + out_ + " holds the rows before that");
    return 0;
  }

  int label_images(const Operands& operands) const {
    if (operands.size() > 2) throw InputError("a classifier takes one IDX file of images");
    const ImageSet images = read_images(operands[1], labels_);
    const std::vector<Classification> found = classify(*model_, images, options_);
    on_first_rank([&] { write_classifications(found, out_); });
    if (labels_.empty()) return 0;
    const double error = error_rate(found, images.labels);
    print_result(fmt::format("Error: {:.2f}% ({:.0f} of {} images)\n", 100 * error,
                             error * found.size(), found.size()));
    return 0;
  }

  PredictOptions options_;
  std::string out_, labels_, until_;
};

class GradientCommand final : public ModelCommand {
  Usage usage() const override {
    return {"gradient", "MODEL DATA...", "Print the loss and its gradient in the weights, as JSON",
            "gradient run/model.json data.csv --window 10 --gradient adjoint", 2};
  }
  Flags flags() override { return flags_of(options_) + flags_of(data_); }
  int run(const Operands& operands) override {
    const Gradient result = gradient(*model_, read(operands), options_);
    print_warnings(result.warnings);
    if (!result.choice.empty()) print_note("--memory picks " + result.choice);
    print_result(to_json(result));
    return 0;
  }

  GradientOptions options_;
};

class VerifyCommand final : public ModelCommand {
  Usage usage() const override {
    return {"verify", "[MODEL DATA...]",
            "Check every gradient method; without MODEL, on built-in cases that take only --out",
            "verify run/model.json data.csv"};
  }
  Flags flags() override {
    return Flags{text_flag("out", out_, "DIR", "Where report.html goes, with a Taylor test")} +
           flags_of(options_) + flags_of(data_);
  }
  int run(const Operands& operands) override {
    if (operands.size() == 1)
      throw InputError("verify needs DATA after MODEL, or neither for the built-in cases");
    const Verification result =
        model_ ? verify(*model_, read(operands), options_, out_) : verify(out_);
    print_result(result.table + (out_.empty() ? "" : "Report: " + out_ + "/report.html\n") +
                 (result.passed ? "All checks passed.\n" : "Some checks FAILED.\n"));
    return result.passed ? 0 : 1;
  }

  GradientOptions options_;
  std::string out_;
};

class BenchmarkCommand final : public ModelCommand {
  Usage usage() const override {
    return {"benchmark", "MODEL DATA...",
            "Measure each gradient method's time and memory; writes results.json and report.html",
            "benchmark run/model.json data.csv --out costs", 2};
  }
  Flags flags() override {
    return Flags{text_flag("out", out_, "DIR", "Where the results go; only printed without it")} +
           flags_of(options_) + flags_of(data_);
  }
  int run(const Operands& operands) override {
    refuse_to_overwrite(out_ + "/results.json", operands);
    refuse_to_overwrite(out_ + "/results.json", {config});
    const Benchmark result = benchmark(*model_, read(operands), options_, out_);
    print_warnings(result.warnings);
    print_result(result.table + (out_.empty() ? "" : "Report: " + out_ + "/report.html\n"));
    return 0;
  }

  GradientOptions options_;
  std::string out_;
};

class EquationsCommand final : public Command {
  Usage usage() const override {
    return {"equations",
            "MODEL",
            "Print the model's law, in the data's names and units",
            "equations run/model.json",
            1,
            1};
  }
  Flags flags() override {
    return {switch_flag("json", json_, "Print each state's coefficients by term"),
            switch_flag("as-file", as_file_, "Print an equation file, to edit and fit again")};
  }
  int run(const Operands& operands) override {
    const Model model = Model::load(operands[0]);
    if (json_ && as_file_) throw InputError("give --json or --as-file, and not both");
    if (as_file_) {
      print_result(equation_file(model));
      return 0;
    }
    const bool written = !model.data_options().named.empty();  // its text is an equation file
    const Equations result = equations(model);
    const std::string distance =
        fmt::format("Distance from the model: {:.2g} of its rates", result.distance);
    print_result(json_ ? to_json(result) : result.text + (written ? "" : distance + "\n"));
    if (json_ && result.distance > 1e-6) print_warnings({distance});
    return 0;
  }

  bool json_ = false, as_file_ = false;
};

class ExportCommand final : public Command {
  Usage usage() const override {
    return {"export",
            "MODEL",
            "Print the model's right-hand side as standalone source code",
            "export run/model.json --to python",
            1,
            1};
  }
  Flags flags() override { return {text_flag("to", language_, "c|python", "The language")}; }
  int run(const Operands& operands) override {
    require_flag(language_, "export needs --to c or --to python");
    if (language_ != "c" && language_ != "python")
      throw InputError(fmt::format("--to is '{}'; choose one of c, python", language_));
    const Language language = language_ == "c" ? Language::c : Language::python;
    print_result(export_source(Model::load(operands[0]), language));
    return 0;
  }

  std::string language_;
};

class RunCommand final : public Command {
  Usage usage() const override {
    return {"run",
            "[NAME]",
            "Repeat an experiment of the paper; lists them without NAME",
            "run lorenz --out run",
            0,
            1};
  }
  Flags flags() override { return flags_of(options_); }
  int run(const Operands& operands) override {
    const std::string text = operands.empty() ? list_experiments() : [&] {
      ProgressDisplay display;
      options_.progress = display.callback();
      return run_experiment(operands[0], options_);
    }();
    print_result(text);
    return 0;
  }

  RunOptions options_;
};

}  // namespace

std::vector<std::unique_ptr<Command>> all_commands() {
  std::vector<std::unique_ptr<Command>> commands;
  commands.push_back(std::make_unique<FitCommand>());
  commands.push_back(std::make_unique<PredictCommand>());
  commands.push_back(std::make_unique<InspectCommand>());
  commands.push_back(std::make_unique<GradientCommand>());
  commands.push_back(std::make_unique<VerifyCommand>());
  commands.push_back(std::make_unique<BenchmarkCommand>());
  commands.push_back(std::make_unique<EquationsCommand>());
  commands.push_back(std::make_unique<ExportCommand>());
  commands.push_back(std::make_unique<RunCommand>());
  return commands;
}

}  // namespace neupde
