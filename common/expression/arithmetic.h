// The functions of numbers that an expression can call, by their names in R.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/string_view.h"

namespace flexaladin {

// Rounds as R 4 does: to the nearer of the two candidates as doubles, and at a tie to the even one.
inline double RoundToDigits(double number, double digits) {
  const double power = std::pow(10, std::round(digits));
  const double scaled = number * power;
  if (power == 0) return 0;
  if (!(std::abs(scaled) < 0x1p52)) return std::isnan(digits) ? digits : number;
  const double down = std::floor(scaled) / power;
  const double up = std::ceil(scaled) / power;
  const bool even = std::fmod(std::floor(scaled), 2) == 0;
  return number - down < up - number || (even && number - down == up - number) ? down : up;
}

// R's %%, whose sign is the divisor's.
inline double FlooredRemainder(double number, double divisor) {
  const double rest = std::fmod(number, divisor);
  return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest + 0.0;
}

template <typename Function>
struct Named {
  const char* name;
  Function* function;
};

inline constexpr std::array<Named<double(double)>, 12> kFunctionsOfOne = {{
    {"log", [](double x) { return std::log(x); }},
    {"log2", [](double x) { return std::log2(x); }},
    {"log10", [](double x) { return std::log10(x); }},
    {"log1p", [](double x) { return std::log1p(x); }},
    {"exp", [](double x) { return std::exp(x); }},
    {"sqrt", [](double x) { return std::sqrt(x); }},
    {"abs", [](double x) { return std::abs(x); }},
    {"round", [](double x) { return RoundToDigits(x, 0); }},
    {"floor", [](double x) { return std::floor(x); }},
    {"ceiling", [](double x) { return std::ceil(x) + 0.0; }},
    {"plogis", [](double x) { return 1 / (1 + std::exp(-x)); }},
    {"qlogis", [](double x) { return std::log(x / (1 - x)); }},
}};

inline constexpr std::array<Named<double(double, double)>, 9> kFunctionsOfTwo = {{
    {"*", [](double x, double y) { return x * y; }},
    {"/", [](double x, double y) { return x / y; }},
    {"%%", FlooredRemainder},
    {"%/%", [](double x,
               double y) { return y == 0 ? x / y : std::round((x - FlooredRemainder(x, y)) / y); }},
    {"^", [](double x, double y) { return y == 2 ? x * x : std::pow(x, y); }},
    {"log",
     [](double x, double base) {
       return base == 10 ? std::log10(x)
                         : (base == 2 ? std::log2(x) : std::log(x) / std::log(base));
     }},
    {"round", RoundToDigits},
    {"pmin", [](double x, double y) { return std::isnan(y) ? y : std::min(x, y); }},
    {"pmax", [](double x, double y) { return std::isnan(y) ? y : std::max(x, y); }},
}};

// Each comparison's function is above 0 at the orders, of -1, 0 and 1, for which the comparison
// holds.
inline constexpr std::array<Named<double(double)>, 6> kComparisons = {{
    {"==", [](double order) { return 1 - std::abs(order); }},
    {"!=", [](double order) { return std::abs(order); }},
    {"<", [](double order) { return -order; }},
    {"<=", [](double order) { return 1 - order; }},
    {">", [](double order) { return order; }},
    {">=", [](double order) { return 1 + order; }},
}};

// The function of this name, or null.
template <typename Function, size_t kCount>
Function* FindNamed(const std::array<Named<Function>, kCount>& table, absl::string_view name) {
  for (const Named<Function>& each : table) {
    if (name == each.name) return each.function;
  }
  return nullptr;
}

}  // namespace flexaladin
