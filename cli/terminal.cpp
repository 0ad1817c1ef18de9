#include "cli/terminal.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>

#include "neupde/ranks.hpp"

namespace neupde {
namespace {

volatile std::sig_atomic_t stop_requested = 0;

void request_stop(int signal) {
  stop_requested = 1;
  std::signal(signal, SIG_DFL);  // a second one ends the process at once
}

void print_aside(const std::string& text) {
  if (this_rank() == 0) std::fputs(text.c_str(), stderr);
}

std::string duration_text(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60)
                        : fmt::format("{:.1f} h", seconds / 3600);
}

std::size_t terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

void print_result(const std::string& text) {
  if (this_rank() != 0) return;
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    throw InputError(fmt::format("cannot write to standard output: {}", std::strerror(errno)));
  }
}

void print_note(const std::string& note) {
  print_aside(note + "\n");
}

void print_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) print_aside("warning: " + warning + "\n");
}

void print_error(const std::string& message) {
  print_aside("neupde: " + message + "\n");
}

ProgressDisplay::ProgressDisplay() : terminal_(isatty(STDERR_FILENO) != 0) {
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, request_stop);
}

ProgressDisplay::~ProgressDisplay() {
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, SIG_DFL);
  if (terminal_) print_aside("\r\033[K");
}

ProgressCallback ProgressDisplay::callback() {
  return [this](const Progress& progress) {
    show(progress);
    return stop_requested == 0;
  };
}

void ProgressDisplay::show(const Progress& progress) {
  constexpr int bar_width = 20;
  const auto now = std::chrono::steady_clock::now();
  // The pace counts from the first report: loading takes time, and a resumed run starts part-way.
  if (first_fraction_ < 0) {
    first_fraction_ = progress.fraction;
    began_ = now;
  }
  const double spent = std::chrono::duration<double>(now - began_).count();
  if (!terminal_ && spent < next_line_) return;
  next_line_ = spent + std::clamp(spent / 5, 1.0, 30.0);

  const double done = progress.fraction - first_fraction_;
  const std::string left =
      done > 0 ? "  " + duration_text(spent * (1 - progress.fraction) / done) + " left" : "";
  const std::string line = fmt::format("{:3.0f}%  loss {:<9.3g}{}  {}", 100 * progress.fraction,
                                       progress.loss, left, progress.stage);
  if (!terminal_) return print_aside(line + "\n");
  const std::string bar(static_cast<std::size_t>(bar_width * progress.fraction), '#');
  print_aside("\r" +
              fmt::format("[{:.<{}}] {}", bar, bar_width, line).substr(0, terminal_columns() - 1) +
              "\033[K");
}

}  // namespace neupde
