// On a processor older than the build's target, says so instead of dying of an illegal instruction.
//
// The Python package compiles this alone, with NEUPDE_ONLY_ASK, and asks before it loads the
// engine.
#if defined(__x86_64__) && defined(__AVX2__)

#include <unistd.h>

// These are themselves compiled without the instructions in doubt.
#define NEUPDE_ANY_PROCESSOR gnu::target("no-avx,no-bmi,no-bmi2")

namespace {

#ifdef __AVX512F__
#define NEUPDE_NEEDS "x86-64-v4 (AVX-512)"
#else
#define NEUPDE_NEEDS "x86-64-v3 (AVX2 and FMA)"
#endif
constexpr char processor_complaint[] =
    "neupde: this build needs " NEUPDE_NEEDS
    ", which this processor lacks; build it from source on this machine\n";

[[NEUPDE_ANY_PROCESSOR]] bool processor_will_do() {
  __builtin_cpu_init();
#ifdef __AVX512F__
  if (!__builtin_cpu_supports("avx512f")) return false;
#endif
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
         __builtin_cpu_supports("bmi2");
}

#ifndef NEUPDE_ONLY_ASK
// It runs before any other initialiser.
[[gnu::constructor(101), NEUPDE_ANY_PROCESSOR]] void require_vector_instructions() {
  if (processor_will_do()) return;
  [[maybe_unused]] const auto written =
      write(STDERR_FILENO, processor_complaint, sizeof processor_complaint - 1);
  _exit(2);
}
#endif

}  // namespace

#ifdef NEUPDE_ONLY_ASK
extern "C" [[NEUPDE_ANY_PROCESSOR]] const char* neupde_processor_complaint() {
  return processor_will_do() ? nullptr : processor_complaint;
}
#endif

#endif
