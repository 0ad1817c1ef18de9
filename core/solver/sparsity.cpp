#include "core/solver/sparsity.hpp"

#include <algorithm>

namespace neupde {

Sparsity symmetric_closure(Sparsity sparsity) {
  const Sparsity given = sparsity;
  for (int i = 0; i < std::ssize(given); ++i) {
    sparsity[i].push_back(i);
    for (const int j : given[i]) sparsity[j].push_back(i);
  }
  for (std::vector<int>& row : sparsity) {
    std::sort(row.begin(), row.end());
    row.erase(std::unique(row.begin(), row.end()), row.end());
  }
  return sparsity;
}

std::vector<int> colour_columns(const Sparsity& sparsity) {
  std::vector<int> colours(sparsity.size(), -1), barred_for(sparsity.size(), -1);
  for (int column = 0; column < std::ssize(sparsity); ++column) {
    for (const int row : sparsity[column]) {
      for (const int other : sparsity[row]) {
        if (colours[other] >= 0) barred_for[colours[other]] = column;
      }
    }
    int colour = 0;
    while (barred_for[colour] == column) ++colour;
    colours[column] = colour;
  }
  return colours;
}

std::vector<int> banded_places(const Sparsity& sparsity) {
  std::vector<int> places(sparsity.size(), -1), walk;
  const auto visit = [&](int unknown) {
    if (places[unknown] >= 0) return;
    places[unknown] = static_cast<int>(walk.size());
    walk.push_back(unknown);
  };
  std::size_t next = 0;
  for (int root = 0; root < std::ssize(sparsity); ++root) {
    for (visit(root); next < walk.size(); ++next) {
      for (const int neighbour : sparsity[walk[next]]) visit(neighbour);
    }
  }
  return places;
}

int bandwidth_of(const Sparsity& sparsity, const std::vector<int>& places) {
  int band = 0;
  for (std::size_t j = 0; j < sparsity.size(); ++j) {
    for (const int i : sparsity[j]) band = std::max(band, std::abs(places[i] - places[j]));
  }
  return band;
}

// An explicit step runs in SIMD lanes. For each unknown, a solve costs the band, and a
// factorisation its square. This is about twice the price measured on easy steps.
double implicit_price(const Sparsity& sparsity) {
  const double band = bandwidth_of(sparsity, banded_places(sparsity));
  return least_implicit_price + band + band * band / 32;
}

}  // namespace neupde
