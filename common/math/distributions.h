#pragma once

namespace flexaladin {

// The normal distribution's 97.5% point.
inline constexpr double kNormal95 = 1.959963984540054;

double NormalQuantile(double chance);
// The chance of a greater value.
double ChiSquareTail(double value, double degrees);
// The logarithm of the gamma function, for a positive number. Threads may call it at once.
double LogGamma(double number);

}  // namespace flexaladin
