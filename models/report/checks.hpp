// What `verify` prints and draws.
#pragma once

#include "adjoint/checker.hpp"
#include "neupde/model.hpp"

namespace neupde {

struct CheckedSubject {
  std::string title, text;
  bool passed = false;
  std::vector<Plot> plots;
};

/// Checks each method that neither the scheme nor `objection`, if given, rules out. `windows`
/// describes the course for the title.
CheckedSubject check_subject(const std::string& title, const std::string& windows,
                             CheckProblem problem,
                             const std::function<std::string(Method)>& objection = {});

/// Writes report.html in `out`, unless that is empty.
Verification verification_of(const std::vector<CheckedSubject>& subjects, const std::string& out);

/// Makes `out` ready for report.html, unless it is empty. Throws InputError if the report there is
/// a fit's.
void prepare_report_folder(const std::string& out);

/// Such as "adaptive dopri5".
std::string scheme_text(const Stepping& stepping);

}  // namespace neupde
