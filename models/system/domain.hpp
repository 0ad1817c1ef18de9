// Where the right-hand side acts: at a point (ODE), on a grid (PDE), or on modes (reduced model).
// Solving, differentiating and predicting know a kind of equation through this alone.
#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "core/rhs/program.hpp"
#include "core/solver/vector_field.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// How many windows there are: one, enough for a vector of lanes, or enough for a full tile.
enum class Crowd { one, few, many };

struct FieldRequest {
  const Program& program;
  int drivers = 0;  ///< The program's last variables: inputs, then t.
  Crowd crowd = Crowd::many;
  const Program *events = nullptr, *readout = nullptr, *fluxes = nullptr;
};

class Domain {
 public:
  virtual ~Domain() = default;

  virtual Kind kind() const = 0;
  /// Whether the states are columns of a table, and not channels of a field.
  virtual bool reads_tables() const { return false; }
  /// A window's state is [output][point].
  virtual std::size_t points() const { return 1; }
  /// The points whose states follow the data. The rate of each state at each of them is a further
  /// driver, after the program's own.
  virtual std::vector<std::size_t> followed_points() const { return {}; }
  /// The flags, such as "--kind pde", with which a file of its equations is fitted again.
  virtual std::string fitting_flags() const { return {}; }
  /// The oldest version of the model file that can hold it.
  virtual int version() const { return 1; }

  virtual void make_field(const FieldRequest& request,
                          std::unique_ptr<VectorField<double>>& field) const = 0;
  virtual void make_field(const FieldRequest& request,
                          std::unique_ptr<VectorField<float>>& field) const = 0;
  /// Why a gradient method cannot work here; empty if it can.
  virtual std::string objection_to(Method /*method*/) const { return {}; }

  /// Data in the solver's terms, such as mode amplitudes. Throws InputError if they do not fit.
  virtual Dataset encode(const Dataset& data) const { return data; }
  /// Rows of encoded states, back in the data's terms.
  virtual std::vector<double> decode(std::vector<double> states) const { return states; }

  /// The names of the program's variables, drivers aside.
  virtual std::vector<std::string> variable_names(const std::vector<std::string>& outputs) const {
    return outputs;
  }
  /// Adds this kind's own keys to a model file.
  virtual void save(nlohmann::ordered_json& /*file*/) const {}
};

}  // namespace neupde
