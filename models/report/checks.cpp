#include "models/report/checks.hpp"

#include <filesystem>

#include "core/io/file.hpp"
#include "core/io/names.hpp"
#include "core/io/reject.hpp"
#include "core/plot/page.hpp"
#include "models/training/ranks.hpp"

namespace neupde {

CheckedSubject check_subject(const std::string& title, const std::string& windows,
                             CheckProblem problem,
                             const std::function<std::string(Method)>& objection) {
  const Stepping stepping = problem.course.stepping;
  std::string notes;
  for (const Method method : {Method::backprop, Method::checkpoint, Method::forward,
                              Method::adjoint, Method::backsolve}) {
    std::string reason = objection ? objection(method) : "";
    if (reason.empty()) reason = objection_to(method, stepping.scheme);
    reason.empty() ? problem.methods.push_back(method)
                   : void(notes += "  not run: " + reason + "\n");
  }
  const CheckReport report = check_gradients(std::move(problem));
  return {fmt::format("{} ({}; {})", title, scheme_text(stepping), windows), report.table() + notes,
          report.passed(), report.plots};
}

Verification verification_of(const std::vector<CheckedSubject>& subjects, const std::string& out) {
  Verification all{.passed = true};
  for (const CheckedSubject& subject : subjects) {
    all.passed = all.passed && subject.passed;
    all.table += (all.table.empty() ? "" : "\n") + subject.title + "\n" + subject.text;
  }
  if (out.empty()) return all;

  Page page("Gradient checks");
  all.passed ? page.paragraph("All checks passed.") : page.warning("Some checks FAILED.");
  page.paragraph(
      "The Taylor test moves every weight at once. The loss changes in proportion to the move, and "
      "what an exact gradient leaves of that change shrinks at order 2, until rounding stops it. A "
      "wrong gradient bends to order 1, as a continuous adjoint does on coarse steps. The second "
      "plot shows that adjoint's gap to backprop closing as the steps shrink.");
  for (const CheckedSubject& subject : subjects) {
    page.heading(subject.title);
    std::vector<Plot> plots = subject.plots;
    std::erase_if(plots, [](const Plot& plot) { return plot.curves.empty(); });
    if (!plots.empty()) page.plots(plots);
    page.code(subject.text);
  }
  on_first_rank([&] { write_file(out + "/report.html", page.html()); });
  return all;
}

void prepare_report_folder(const std::string& out) {
  if (out.empty()) return;
  on_first_rank([&] {
    std::error_code absent;
    if (std::filesystem::exists(out + "/summary.json", absent) &&
        std::filesystem::exists(out + "/report.html", absent))
      reject("--out {} holds a fit, whose report.html would be lost; choose another folder", out);
    prepare_folder(out);
    require_writable(out + "/report.html");
  });
}

std::string scheme_text(const Stepping& stepping) {
  return (stepping.adaptive() ? "adaptive " : "") + name_of(stepping.scheme);
}

}  // namespace neupde
