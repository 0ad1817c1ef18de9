// libFuzzer's entry to equation files; scripts/fuzz builds and runs it. Any text may be refused
// with an InputError. Whatever is accepted must compile and run, and its own text must be accepted
// again.
#include <cstdint>
#include <cstdlib>

#include "core/rhs/evaluator.hpp"
#include "models/system/equation_file.hpp"
#include "neupde/error.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* start, std::size_t size) {
  using namespace neupde;
  std::optional<EquationFile> file;
  try {
    file.emplace(std::string(reinterpret_cast<const char*>(start), size), "input");
  } catch (const InputError&) {
    return 0;
  }
  std::vector<Architecture> nets;
  nets.reserve(file->nets.size());
  for (const ExpressionNode& call : file->nets) nets.push_back(blank_net(call.arguments));
  const Dynamics dynamics = compile(*file, 2, nets).dynamics;
  const std::vector<double> ones(dynamics.variables(), 1);
  for (const std::optional<Program>& program :
       {std::optional(dynamics.rhs), dynamics.events, dynamics.readout}) {
    if (program)
      Evaluator(*program, dynamics.weights).outputs(points_in(ones, dynamics.variables()));
  }
  if (EquationFile(file->text, "its text").states != file->states) std::abort();
  return 0;
}
